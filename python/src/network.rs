//! A network as a scheme sees it while it is set up, and what its nodes are told of it.

use hopcache::{Map, NodeId};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::hooks;
use crate::packet::to_key;
use crate::sys::{Loan, OfSetup};

/// By node, what it knows without being told.
pub(crate) struct Facts {
    pub(crate) names: Vec<String>,
    pub(crate) neighbours: Vec<Vec<u32>>,
    pub(crate) domains: Vec<u32>,
    pub(crate) transit: Vec<bool>,
}

fn numbers(nodes: impl IntoIterator<Item = NodeId>) -> Vec<u32> {
    nodes.into_iter().map(|node| node.0).collect()
}

impl Facts {
    pub(crate) fn of(map: &dyn Map) -> Self {
        Self {
            names: map.nodes().map(|node| map.name(node)).collect(),
            neighbours: map.nodes().map(|node| numbers(map.neighbours(node))).collect(),
            domains: map.nodes().map(|node| map.domain(node)).collect(),
            transit: map.nodes().map(|node| map.is_transit(node)).collect(),
        }
    }
}

pub(crate) fn known(node: u32, count: usize) -> PyResult<NodeId> {
    let unknown = || PyValueError::new_err(format!("the network has no node number {node}"));
    Some(NodeId(node)).filter(|node| node.index() < count).ok_or_else(unknown)
}

/// What an operator knows of a network. Nodes go by number.
#[pyclass(module = "hopcache", frozen)]
pub(crate) struct Network {
    loan: Loan<OfSetup>,
    count: usize,
}

impl Network {
    pub(crate) fn lend<'py, R>(
        py: Python<'py>,
        setup: &mut hopcache::Setup<'_>,
        hook: impl FnOnce(&Bound<'py, Self>) -> PyResult<R>,
    ) -> PyResult<R> {
        let network = Self { loan: Loan::ended(), count: setup.map().nodes().count() };
        Loan::lend(Bound::new(py, network)?, |network| &network.loan, setup, hook)
    }

    fn ask<R, const N: usize>(
        &self,
        nodes: [u32; N],
        question: impl FnOnce(&dyn Map, [NodeId; N]) -> R,
    ) -> PyResult<R> {
        nodes.iter().try_for_each(|node| known(*node, self.count).map(drop))?;
        self.loan.with(|setup| question(setup.map(), nodes.map(NodeId)))
    }
}

#[pymethods]
impl Network {
    #[getter]
    fn nodes(&self) -> PyResult<Vec<u32>> {
        self.ask([], |map, []| numbers(map.nodes()))
    }

    #[getter]
    fn clients(&self) -> PyResult<Vec<u32>> {
        self.ask([], |map, []| numbers(map.nodes().filter(|node| map.is_client(*node))))
    }

    #[getter]
    fn servers(&self) -> PyResult<Vec<u32>> {
        self.ask([], |map, []| numbers(map.nodes().filter(|node| map.is_server(*node))))
    }

    fn name(&self, node: u32) -> PyResult<String> {
        self.ask([node], |map, [node]| map.name(node))
    }

    fn neighbours(&self, node: u32) -> PyResult<Vec<u32>> {
        self.ask([node], |map, [node]| numbers(map.neighbours(node)))
    }

    fn domain(&self, node: u32) -> PyResult<u32> {
        self.ask([node], |map, [node]| map.domain(node))
    }

    fn is_transit(&self, node: u32) -> PyResult<bool> {
        self.ask([node], |map, [node]| map.is_transit(node))
    }

    fn distance(&self, start: u32, end: u32) -> PyResult<u16> {
        self.ask([start, end], |map, [start, end]| map.distance(start, end).0)
    }

    fn delay(&self, start: u32, end: u32) -> PyResult<f64> {
        self.ask([start, end], |map, [start, end]| map.delay(start, end).as_secs_f64())
    }

    fn path(&self, start: u32, end: u32) -> PyResult<Vec<u32>> {
        self.ask([start, end], |map, [start, end]| numbers(map.path(start, end)))
    }

    fn betweenness(&self) -> PyResult<Vec<f64>> {
        self.ask([], |map, []| map.betweenness())
    }

    fn select(&self, selector: &str) -> PyResult<Vec<u32>> {
        self.ask([], |map, []| map.select(selector))?.map(numbers).map_err(PyValueError::new_err)
    }

    fn capacity(&self, node: u32) -> PyResult<u64> {
        let node = known(node, self.count)?;
        self.loan.with(|setup| setup.capacity(node).limit())
    }

    fn note(&self, text: String) -> PyResult<()> {
        self.loan.with(|setup| setup.note(text))
    }

    fn partition(&self, shares: Vec<f64>, classify: Py<PyAny>) -> PyResult<()> {
        let part = move |node: NodeId, key| {
            hooks::call(|py| {
                hooks::returned(
                    classify.bind(py).call1((node.0, to_key(key)))?,
                    "classify",
                    "a place among the shares",
                )
            })
        };
        self.loan.with(|setup| setup.partition(shares, part))
    }
}

//! A lab that ends with its Python object.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use hopcache::settings::value;
use hopcache::{Error, Get, InputError};
use hopcache_engine::fault::{Between, LinkAction, NodeAction, Order, Reshape};
use pyo3::prelude::*;

use crate::errors::{exception, input};
use crate::runs::{read, reported};
use crate::work::long;

#[pyclass(module = "hopcache._native", frozen)]
pub(crate) struct Lab {
    name: String,
    /// The connection that owns the lab, and one that knows its present links.
    open: Mutex<Option<[hopcache::Lab; 2]>>,
}

fn json(value: &impl serde::Serialize) -> String {
    serde_json::json!(value).to_string()
}

impl Lab {
    fn with<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut hopcache::Lab) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        let outcome =
            py.detach(|| match &mut *self.open.lock().unwrap_or_else(PoisonError::into_inner) {
                Some([_, lab]) => work(lab),
                None => Err(Error::Lab("the lab has been closed".into())),
            });
        outcome.map_err(exception)
    }
}

#[pymethods]
impl Lab {
    #[new]
    fn new(
        name: String,
        path: Option<PathBuf>,
        settings: &str,
        console: &Bound<'_, PyAny>,
    ) -> PyResult<Self> {
        let scenario = read(path.as_deref(), settings).map_err(exception)?;
        long(console, move |observer| {
            let open =
                [hopcache::Lab::start(&name, &scenario, observer)?, hopcache::Lab::open(&name)?];
            Ok(Self { name, open: Some(open).into() })
        })
    }

    fn close(&self, py: Python<'_>) {
        py.detach(|| drop(self.open.lock().unwrap_or_else(PoisonError::into_inner).take()));
    }

    fn get(
        &self,
        py: Python<'_>,
        ends: (String, String),
        object: u64,
        size: &str,
        min_fresh: Option<&str>,
    ) -> PyResult<String> {
        let size = value::bytes(size)
            .map_err(input)?
            .try_into()
            .map_err(|_| input("an object may have up to 4 GiB"))?;
        let get = Get {
            from: ends.0,
            server: ends.1,
            object,
            size,
            min_fresh: min_fresh.map(value::duration).transpose().map_err(input)?,
        };
        self.with(py, |lab| Ok(json(&lab.get(&get)?)))
    }

    fn load(
        &self,
        path: Option<PathBuf>,
        settings: &str,
        console: &Bound<'_, PyAny>,
    ) -> PyResult<String> {
        let (scenario, lab) = (
            read(path.as_deref(), settings).map_err(exception)?,
            self.with(console.py(), |_| hopcache::Lab::open(&self.name))?,
        );
        long(console, move |observer| reported(&scenario, || lab.load(&scenario, observer)))
    }

    fn status(&self, py: Python<'_>, nodes: Option<&str>) -> PyResult<String> {
        self.with(py, |lab| Ok(json(&lab.status(nodes)?)))
    }

    fn switch(&self, py: Python<'_>, settings: &str) -> PyResult<Vec<&'static str>> {
        self.with(py, |lab| lab.switch(&read(None, settings)?))
    }

    fn node(&self, py: Python<'_>, action: &str, nodes: String) -> PyResult<usize> {
        let action = value::choice(
            action,
            &[
                ("kill", NodeAction::Kill),
                ("pause", NodeAction::Pause),
                ("start", NodeAction::Start),
            ],
        )
        .map_err(input)?;
        self.with(py, |lab| lab.apply(&Order::Node(action, nodes)))
    }

    fn link(
        &self,
        py: Python<'_>,
        action: &str,
        a: &str,
        b: &str,
        changes: Vec<String>,
    ) -> PyResult<usize> {
        self.with(py, |lab| {
            let action = match action {
                "down" => LinkAction::Down,
                "up" => LinkAction::Up,
                _ => LinkAction::Set(Reshape::parse(&changes).map_err(InputError::new)?),
            };
            let count = lab.apply(&Order::Link(action, Between::new(a, b)))?;
            *lab = hopcache::Lab::open(&self.name)?;
            Ok(count)
        })
    }
}

//! A node as its Python scheme sees it during one hook.

use std::sync::Arc;

use hopcache::wire::{Endpoint, Port};
use hopcache::{Context, NodeId};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::network::{Facts, known};
use crate::packet::{Key, Packet, Verdict, from_key, seconds, to_key};
use crate::sys::{Loan, OfContext};

/// What every node does by default with a request or a response, around its scheme's smaller hooks.
pub(crate) trait OnPath: Send + Sync {
    fn facts(&self) -> &Facts;
    fn on_path(
        self: Arc<Self>,
        cx: &mut Context<'_>,
        packet: &mut Packet,
    ) -> PyResult<hopcache::Verdict>;
}

/// A node: its store, its routes, and the way to send.
#[pyclass(module = "hopcache", frozen)]
pub(crate) struct Node {
    loan: Loan<OfContext>,
    #[pyo3(get)]
    id: u32,
    scheme: Arc<dyn OnPath>,
}

impl Node {
    #[inline]
    pub(crate) fn lend<'py, R>(
        py: Python<'py>,
        scheme: Arc<dyn OnPath>,
        cx: &mut Context<'_>,
        hook: impl FnOnce(&Bound<'py, Self>) -> PyResult<R>,
    ) -> PyResult<R> {
        Loan::lend(
            Bound::new(py, Self { loan: Loan::ended(), id: cx.id().0, scheme })?,
            |node| &node.loan,
            cx,
            hook,
        )
    }

    /// A mistake that stops a Rust scheme becomes an exception, so that its traceback shows.
    fn with<R>(&self, work: impl FnOnce(&mut Context<'_>) -> R) -> PyResult<R> {
        self.loan
            .with(|cx| hopcache_router::internal::catch(|| work(cx)))?
            .map_err(|why| PyValueError::new_err(why.0))
    }

    fn known(&self, node: u32) -> PyResult<NodeId> {
        known(node, self.scheme.facts().names.len())
    }
}

/// The packet, if it has its object's bytes or needs none.
fn whole(packet: &Packet) -> PyResult<&Packet> {
    packet
        .envelope()
        .ok()
        .filter(|_| packet.header.carries_object())
        .map(|_| packet)
        .ok_or_else(|| PyValueError::new_err("expected a response"))
}

#[pymethods]
impl Node {
    #[getter]
    fn name(&self) -> &str {
        &self.scheme.facts().names[self.id as usize]
    }

    #[getter]
    fn neighbours(&self) -> Vec<u32> {
        self.scheme.facts().neighbours[self.id as usize].clone()
    }

    #[getter]
    fn domain(&self) -> u32 {
        self.scheme.facts().domains[self.id as usize]
    }

    #[getter]
    fn is_transit(&self) -> bool {
        self.scheme.facts().transit[self.id as usize]
    }

    #[getter]
    fn now(&self) -> PyResult<Option<f64>> {
        self.with(|cx| seconds(cx.now()))
    }

    #[getter]
    fn capacity(&self) -> PyResult<u64> {
        self.with(|cx| cx.capacity().limit())
    }

    #[getter]
    fn is_cache(&self) -> PyResult<bool> {
        self.with(|cx| cx.is_cache())
    }

    fn next_hop(&self, to: u32) -> PyResult<Option<u32>> {
        self.with(|cx| cx.next_hop(NodeId(to)).map(|node| node.0))
    }

    fn distance(&self, to: u32) -> PyResult<Option<u16>> {
        self.with(|cx| cx.distance(NodeId(to)).map(|hops| hops.0))
    }

    fn random(&self) -> PyResult<f64> {
        self.with(|cx| cx.random())
    }

    #[pyo3(signature = (name, amount = 1))]
    fn count(&self, name: &str, amount: u64) -> PyResult<()> {
        self.with(|cx| cx.count(name, amount))
    }

    fn holds(&self, key: Key) -> PyResult<bool> {
        self.with(|cx| cx.holds(from_key(key)))
    }

    fn objects(&self) -> PyResult<Vec<Key>> {
        self.with(|cx| cx.objects().into_iter().map(|held| to_key(held.key)).collect())
    }

    fn remove(&self, key: Key) -> PyResult<()> {
        self.with(|cx| cx.remove(from_key(key)))
    }

    fn serve(&self, request: &Packet) -> PyResult<bool> {
        let envelope = request.envelope()?;
        self.with(|cx| cx.serve(&envelope, &request.header))
    }

    fn keep(&self, response: &Packet) -> PyResult<()> {
        let Packet { header, payload, .. } = whole(response)?;
        self.with(|cx| cx.keep(header, payload))
    }

    fn reroute(&self, request: &mut Packet, to: u32) -> PyResult<Verdict> {
        let (mut envelope, to) = (request.envelope()?, self.known(to)?);
        let verdict = self.with(|cx| cx.reroute(&mut envelope, &mut request.header, to))?;
        request.envelope = Some(envelope);
        Ok(Verdict(verdict))
    }

    fn push(&self, to: u32, response: &Packet) -> PyResult<()> {
        let (to, Packet { header, payload, .. }) = (self.known(to)?, whole(response)?);
        self.with(|cx| cx.push(to, header, payload))
    }

    #[pyo3(signature = (packet, to, port = Port::NODE.0, alert = false))]
    fn send(&self, packet: &Packet, to: u32, port: u16, alert: bool) -> PyResult<()> {
        let to = Endpoint { node: self.known(to)?, port: Port(port) };
        self.with(|cx| cx.send_header(to, alert, packet.header, &packet.payload))
    }

    #[pyo3(signature = (to, kind, payload = None))]
    fn send_message(&self, to: u32, kind: u8, payload: Option<&[u8]>) -> PyResult<()> {
        let to = self.known(to)?;
        self.with(|cx| cx.send_message(to, kind, payload.unwrap_or_default()))
    }

    fn _on_path(&self, packet: &mut Packet) -> PyResult<Verdict> {
        self.with(|cx| self.scheme.clone().on_path(cx, packet))?.map(Verdict)
    }
}

//! Requests, responses and verdicts as Python sees them.

use hopcache::wire::{Envelope, Flags, Header, Kind};
use hopcache::{Hops, NodeId, ObjectId, ObjectKey, Time};
use pyo3::prelude::*;

/// An object's id and its server's node.
pub(crate) type Key = (u64, u32);

pub(crate) fn to_key(key: ObjectKey) -> Key {
    (key.id.0, key.server.0)
}

pub(crate) fn from_key((id, server): Key) -> ObjectKey {
    ObjectKey { id: ObjectId(id), server: NodeId(server) }
}

pub(crate) fn seconds(time: Time) -> Option<f64> {
    (time != Time::NEVER).then(|| time.0 as f64 / 1e9)
}

/// A request or a response.
#[pyclass(module = "hopcache")]
pub(crate) struct Packet {
    /// Some hooks are shown only the header.
    pub(crate) envelope: Option<Envelope>,
    pub(crate) header: Header,
    pub(crate) payload: Vec<u8>,
}

impl Packet {
    pub(crate) fn envelope(&self) -> PyResult<Envelope> {
        self.envelope.ok_or_else(|| {
            pyo3::exceptions::PyAttributeError::new_err(
                "only keeps, request and response see a packet's way",
            )
        })
    }
}

macro_rules! packet {
    ($($name:ident: $kind:ty = |$header:ident| $value:expr,)* ; $($way:ident: $of:ty = |$envelope:ident| $field:expr,)*) => {
        #[pymethods]
        #[allow(clippy::wrong_self_convention, reason = "`from_cache` is a field")]
        impl Packet {
            $(#[getter] fn $name(&self) -> $kind { let $header = &self.header; $value })*
            $(#[getter] fn $way(&self) -> PyResult<$of> { self.envelope().map(|$envelope| $field) })*

            #[setter]
            fn set_marks(&mut self, marks: [u32; 4]) {
                self.header.marks = marks;
            }

            #[setter]
            fn set_request_hops(&mut self, hops: u16) {
                self.header.request_hops = Hops(hops);
            }

            #[setter]
            fn set_response_hops(&mut self, hops: u16) {
                self.header.response_hops = Hops(hops);
            }

            fn __repr__(&self) -> String {
                format!("<{:?} for object {} of node {}>", self.header.kind, self.header.key.id, self.header.key.server.0)
            }
        }
    };
}

packet! {
    key: Key = |header| to_key(header.key),
    object_id: u64 = |header| header.key.id.0,
    server: u32 = |header| header.key.server.0,
    size: u32 = |header| header.stamp.size,
    revision: u32 = |header| header.stamp.revision,
    expires: Option<f64> = |header| seconds(header.stamp.expires),
    holder: Option<u32> = |header| header.holder.map(|node| node.0),
    detours: u8 = |header| header.detours,
    attempt: u8 = |header| header.attempt,
    cacheable: bool = |header| !header.flags.contains(Flags::NO_STORE),
    from_cache: bool = |header| header.flags.contains(Flags::FROM_CACHE),
    is_push: bool = |header| header.kind == Kind::Push,
    marks: (u32, u32, u32, u32) = |header| header.marks.into(),
    request_hops: u16 = |header| header.request_hops.0,
    response_hops: u16 = |header| header.response_hops.0,
    ;
    hops: u16 = |envelope| envelope.hops.0,
    source: u32 = |envelope| envelope.from.node.0,
    source_port: u16 = |envelope| envelope.from.port.0,
    destination: u32 = |envelope| envelope.to.node.0,
    destination_port: u16 = |envelope| envelope.to.port.0,
}

/// What becomes of a packet.
#[pyclass(module = "hopcache", frozen, eq, from_py_object)]
#[derive(Clone, PartialEq)]
pub(crate) struct Verdict(pub(crate) hopcache::Verdict);

#[pymethods]
impl Verdict {
    #[classattr]
    const FORWARD: Self = Self(hopcache::Verdict::Forward);
    #[classattr]
    const DONE: Self = Self(hopcache::Verdict::Done);

    #[staticmethod]
    fn steer(neighbour: u32) -> Self {
        Self(hopcache::Verdict::Steer(NodeId(neighbour)))
    }

    /// A scheme's class may name a verdict, and be sent to another process.
    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, pyo3::types::PyTuple>> {
        let (lookup, class) = (py.import("builtins")?.getattr("getattr")?, py.get_type::<Self>());
        match self.0 {
            hopcache::Verdict::Forward => (lookup, (class, "FORWARD")).into_pyobject(py),
            hopcache::Verdict::Done => (lookup, (class, "DONE")).into_pyobject(py),
            hopcache::Verdict::Steer(node) => {
                (class.getattr("steer")?, (node.0,)).into_pyobject(py)
            }
        }
    }

    fn __repr__(&self) -> String {
        format!("{:?}", self.0)
    }
}

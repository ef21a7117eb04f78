//! Requests, and the nodes between which they go.

use std::time::Duration;

use hopcache_router::{NodeId, ObjectKey};
use hopcache_topology::DomainId;

/// One request for an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    /// The node of the client that asks.
    pub client: NodeId,
    /// What it asks for.
    pub key: ObjectKey,
    /// The object's size in bytes, at least 1. A trace may give one object several sizes.
    pub size: u32,
    /// Whether the origin lets caches store the object.
    pub cacheable: bool,
    /// When to send it, if a trace is replayed at its own pace: from 0, and never decreasing.
    pub at: Option<Duration>,
}

/// The nodes that ask and the nodes that answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Population {
    /// The nodes with a client, and their domains.
    pub clients: Vec<(NodeId, DomainId)>,
    /// The nodes with an origin server.
    pub servers: Vec<NodeId>,
}

/// A synthetic request, before it has a size.
#[derive(Clone, Copy)]
pub(crate) struct Access {
    pub(crate) client: NodeId,
    pub(crate) key: ObjectKey,
    pub(crate) cacheable: bool,
}

impl Request {
    /// A request for a cacheable object, to be sent at the run's pace.
    pub fn new(client: NodeId, key: ObjectKey, size: u32) -> Self {
        Self { client, key, size, cacheable: true, at: None }
    }
}

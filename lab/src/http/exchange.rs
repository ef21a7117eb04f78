//! One request as both ends know it. A request packet has only an id, so the origin finds the rest
//! here by its transaction.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Instant;

use hopcache_router::wire::Packet;
use http::{Response, StatusCode};
use tokio::sync::{OwnedSemaphorePermit, oneshot};

use super::body::Body;
use super::catalogue::{Lookup, Version};
use super::download::{Lease, Wanted};

pub(super) struct Exchange {
    pub(super) transaction: u64,
    pub(super) wanted: Rc<Wanted>,
    pub(super) lookup: Lookup,
    pub(super) stage: RefCell<Stage>,
    /// The version whose later segments are asked for.
    pub(super) transfer: RefCell<Option<(Rc<Version>, Lease)>>,
    /// Room in the sockets for the first segment. It is given up while the server is slow.
    pub(super) room: Cell<Option<OwnedSemaphorePermit>>,
    pub(super) answered: Cell<Option<Instant>>,
}

pub(super) enum Stage {
    /// No packet has reached the origin.
    Sent,
    /// The server has been asked. The latest try is to be answered.
    Fetching(Packet),
    /// With the server's status, unless another request's fetch was joined.
    Fetched(Rc<Version>, Option<StatusCode>),
    /// The response waits to be collected over TCP.
    Parked(Option<Response<Body>>, Option<oneshot::Receiver<Rc<Version>>>),
}

impl Exchange {
    /// Keeps a version's download open for as long as this lasts.
    pub(super) fn hold(&self, version: &Rc<Version>) {
        self.transfer.replace(Some((version.clone(), version.body.lease())));
    }
}

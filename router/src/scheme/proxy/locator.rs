//! What tells a proxy where copies are, without a question being asked.

use bytes::Bytes;

use super::Contacts;
use crate::node::{Context, Location};
use crate::store::Change;
use crate::wire::hints::Hints;
use crate::wire::notice::Notice;
use crate::wire::status::Status;
use crate::wire::{Header, Stamp};
use crate::{NodeId, ObjectKey, Time};

/// A well-formed message from another node.
pub(crate) enum Control<'a> {
    Notice(Notice<'a>),
    Hints(Hints<'a>),
    Status(Status),
    Push(&'a Header, &'a [u8]),
}

/// What a proxy has just done.
pub(crate) enum Event<'a> {
    /// It answered from its store: a peer, or else a user or a child.
    Served { key: ObjectKey, stamp: Stamp, segment: &'a Bytes, peer: Option<NodeId> },
    /// It had no copy for a peer.
    Lacked(ObjectKey),
    /// This peer had no copy for it.
    Misled(ObjectKey, NodeId),
    /// It gave up waiting for this cache.
    Lost(NodeId),
    /// It got this response from the origin.
    Fetched(&'a Header),
}

/// The defaults are those of a proxy that knows nothing of other caches' contents.
pub(crate) trait Locator: Send {
    /// The best cache to ask for a copy that lives beyond `needed`.
    fn holder(
        &mut self,
        _cx: &mut Context<'_>,
        _contacts: &mut Contacts,
        _key: ObjectKey,
        _needed: Time,
    ) -> Option<NodeId> {
        None
    }

    /// Takes in a message, and says whether it was this node's business.
    fn hear(&mut self, _cx: &mut Context<'_>, _from: NodeId, _news: Control<'_>) -> bool {
        false
    }

    fn note(&mut self, _cx: &mut Context<'_>, _event: Event<'_>) {}

    fn changed(&mut self, _cx: &mut Context<'_>, _changes: &[Change]) {}

    fn expired(&mut self, _cx: &mut Context<'_>, _key: ObjectKey, _stamp: Stamp) {}

    /// The node has started, after the others.
    fn rejoin(&mut self, _cx: &mut Context<'_>) {}

    fn deadline(&self) -> Time {
        Time::NEVER
    }

    fn timer(&mut self, _cx: &mut Context<'_>, _contacts: &mut Contacts) {}

    fn directory(&self) -> Vec<Location> {
        Vec::new()
    }
}

pub(super) struct NoLocator;

impl Locator for NoLocator {}

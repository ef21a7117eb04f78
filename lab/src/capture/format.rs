//! What our captures add to plain pcapng. `docs/captures.md` has the layout.

use std::net::Ipv4Addr;
use std::time::Duration;

use hopcache_engine::internal::Store;
use hopcache_router::{NodeId, ObjectId, ObjectKey};
use serde::{Deserialize, Serialize};

pub(super) const VERSION: u32 = 1;
/// Block types with the top bit set are for local use, and other programs skip them.
pub(super) const STORE_BLOCK: u32 = 0x8000_6863;
const STORE_PREFIX: [u8; 4] = [b'h', b'c', VERSION as u8, 0];
pub(super) const ETHERTYPE_IPV4: [u8; 2] = [8, 0];

/// The section's comment, as JSON.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct About {
    pub(super) hopcache_capture: u32,
    pub(super) engine: String,
    /// In the order in which they ran.
    pub(super) schemes: Vec<String>,
}

/// The Ethernet address that a node has in a namespace. It spells the node's IP address.
pub(super) fn mac(node: NodeId) -> [u8; 6] {
    let [a, b, c, d] = node.address().octets();
    [2, 0, a, b, c, d]
}

/// The inverse of [`mac`].
pub(super) fn node_of_mac(mac: &[u8]) -> Option<NodeId> {
    let [2, 0, a, b, c, d] = *mac else { return None };
    NodeId::from_address(Ipv4Addr::new(a, b, c, d))
}

/// The body of a store's block.
pub(super) fn emit_store(store: &Store) -> Vec<u8> {
    let nodes = [store.node, store.key.server].map(|node| node.address().octets());
    let numbers = [store.key.id.0, store.transaction, store.time.as_nanos() as u64];
    [&STORE_PREFIX, nodes.as_flattened(), numbers.map(u64::to_be_bytes).as_flattened()].concat()
}

pub(super) fn parse_store(body: &[u8]) -> Option<Store> {
    let (nodes, numbers) = body.strip_prefix(&STORE_PREFIX)?.split_at_checked(8)?;
    let nodes = <[[u8; 4]; 2]>::try_from(nodes.as_chunks().0).ok()?;
    let [node, server] = nodes.map(|address| NodeId::from_address(address.into()));
    let numbers = <[[u8; 8]; 3]>::try_from(numbers.as_chunks().0).ok()?;
    let [id, transaction, nanos] = numbers.map(u64::from_be_bytes);
    let key = ObjectKey { id: ObjectId(id), server: server? };
    Some(Store { time: Duration::from_nanos(nanos), node: node?, key, transaction })
}

//! Ids, hop counts and instants, each a type of its own.

use std::fmt;
use std::net::Ipv4Addr;
use std::ops::{Add, AddAssign};
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// A node's index in its network.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct NodeId(pub u32);

impl NodeId {
    const FIRST_ADDRESS: u32 = Ipv4Addr::new(10, 0, 0, 1).to_bits();
    const ADDRESSES: u32 = (1 << 24) - 2;

    /// The index, for tables.
    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// Node 0 is 10.0.0.1, node 1 is 10.0.0.2, and so on.
    pub fn address(self) -> Ipv4Addr {
        Ipv4Addr::from_bits(Self::FIRST_ADDRESS.wrapping_add(self.0))
    }

    /// The inverse of [`NodeId::address`].
    pub fn from_address(address: Ipv4Addr) -> Option<Self> {
        let index = address.to_bits().checked_sub(Self::FIRST_ADDRESS)?;
        (index < Self::ADDRESSES).then_some(Self(index))
    }
}

/// An object's number at its server.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct ObjectId(pub u64);

/// What names an object across the network: equal ids at two servers are two objects.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct ObjectKey {
    /// The object's number.
    pub id: ObjectId,
    /// The node whose origin owns it.
    pub server: NodeId,
}

impl ObjectKey {
    /// A well-mixed hash that is the same on every machine and in every version.
    pub fn digest(self) -> u64 {
        mix(self.id.0 ^ mix(u64::from(self.server.0)))
    }
}

/// The output function of SplitMix64.
pub(crate) fn mix(value: u64) -> u64 {
    let z = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

/// A number of links between nodes. Sums saturate, because packets may lie.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Hops(pub u16);

impl Add for Hops {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl AddAssign for Hops {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

/// An instant on the network's clock, in nanoseconds since it started.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Time(pub u64);

impl Time {
    /// When the network started.
    pub const ZERO: Self = Self(0);
    /// Later than every instant.
    pub const NEVER: Self = Self(u64::MAX);

    /// The time since `earlier`, or zero if that is later.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.0.saturating_sub(earlier.0))
    }
}

impl Add<Duration> for Time {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(u64::try_from(span.as_nanos()).unwrap_or(u64::MAX)))
    }
}

impl fmt::Display for ObjectId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for Hops {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

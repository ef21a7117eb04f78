//! What a node counts.

use serde::{Deserialize, Serialize};

macro_rules! counters {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// What a node, or a sum of nodes, has done.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(default)]
        #[non_exhaustive]
        #[repr(C)]
        pub struct Counters {
            $($(#[$doc])* pub $name: u64,)*
        }

        impl Counters {
            pub(crate) const COUNT: usize = [$(stringify!($name)),*].len();

            /// Each counter with its name.
            pub fn named(&self) -> impl Iterator<Item = (&'static str, u64)> + use<> {
                [$((stringify!($name), self.$name)),*].into_iter()
            }

            pub(crate) fn to_array(self) -> [u64; Self::COUNT] {
                [$(self.$name),*]
            }

            pub(crate) fn from_array([$($name),*]: [u64; Self::COUNT]) -> Self {
                Self { $($name),* }
            }
        }
    };
}

counters! {
    /// Requests seen.
    requests,
    /// Responses seen.
    responses,
    /// Requests looked up in the store, a user's or another cache's.
    lookups,
    /// Lookups that found a copy fresh enough.
    hits,
    /// Lookups for the node's own users.
    user_lookups,
    /// Hits among those.
    user_hits,
    /// Copies stored or renewed.
    stores,
    /// Copies that left the store.
    evictions,
    /// Control messages sent.
    control_messages,
    /// Their UDP payload, in bytes.
    control_bytes,
    /// Requests sent off their route.
    detours,
    /// The sum of the lifetimes that stored copies had left, in microseconds.
    stored_lifetime_us,
    /// Requests made to renew a copy ahead of time.
    prefetches,
    /// Misses that were answered from a fetch made for another request.
    shared_fetches,
    /// Times that a node gave up waiting for another cache.
    peer_timeouts,
    /// Objects sent to caches that had not asked for them.
    pushes,
    /// Their size.
    pushed_bytes,
    /// The size of pushed copies that went on to answer a request.
    pushed_bytes_used,
    /// Datagrams that were no valid message.
    malformed,
    /// Messages of another version.
    unknown_version,
    /// Valid messages that were not the node's business, such as a stranger's advertisement.
    ignored,
    /// Packets that could not be sent on.
    dropped,
}

impl Counters {
    fn combine(self, other: Self, operation: fn(u64, u64) -> u64) -> Self {
        let (ours, theirs) = (self.to_array(), other.to_array());
        Self::from_array(std::array::from_fn(|at| operation(ours[at], theirs[at])))
    }
}

impl std::ops::Add for Counters {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.combine(other, u64::saturating_add)
    }
}

impl std::ops::Sub for Counters {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        self.combine(earlier, u64::saturating_sub)
    }
}

impl std::iter::Sum for Counters {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), std::ops::Add::add)
    }
}

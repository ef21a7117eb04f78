//! What a node counts.

use serde::{Deserialize, Serialize};

use crate::wire::icp::Opcode;
use crate::wire::{Kind, Port};

/// How many counters a scheme may define.
pub(crate) const MAX_SCHEME_COUNTERS: usize = 8;

macro_rules! counters {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// What a node, or a sum of nodes, has done.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(default)]
        #[non_exhaustive]
        #[repr(C)]
        pub struct Counters {
            $($(#[$doc])* pub $name: u64,)*
            /// A scheme's own, in the order in which it names them.
            #[doc(hidden)]
            #[serde(skip)]
            pub of_scheme: [u64; MAX_SCHEME_COUNTERS],
        }

        impl Counters {
            pub(crate) const COUNT: usize = [$(stringify!($name)),*].len() + MAX_SCHEME_COUNTERS;

            /// Each counter with its name.
            pub fn named(&self) -> impl Iterator<Item = (&'static str, u64)> + use<> {
                [$((stringify!($name), self.$name)),*].into_iter()
            }

            pub(crate) fn to_array(self) -> [u64; Self::COUNT] {
                let mut all = [$(self.$name),*].into_iter().chain(self.of_scheme);
                std::array::from_fn(|_| all.next().unwrap_or(0))
            }

            pub(crate) fn from_array([$($name,)* of_scheme @ ..]: [u64; Self::COUNT]) -> Self {
                Self { $($name,)* of_scheme }
            }
        }
    };
}

counters! {
    /// Requests seen. One for a large object counts once.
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
    /// Copies that left the store, expired ones included.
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
    /// The control messages that were advertisements.
    advert_messages,
    /// Their bytes.
    advert_bytes,
    /// Those that were ICP queries.
    query_messages,
    /// Their bytes.
    query_bytes,
    /// Those that were ICP replies.
    reply_messages,
    /// Their bytes.
    reply_bytes,
    /// Those that were notices.
    notice_messages,
    /// Their bytes.
    notice_bytes,
    /// Those that were batches of hints.
    hint_messages,
    /// Their bytes.
    hint_bytes,
    /// Those that asked or told whether a cache is there.
    status_messages,
    /// Their bytes.
    status_bytes,
    /// Those that a scheme defined for itself.
    scheme_messages,
    /// Their bytes.
    scheme_bytes,
}

impl Counters {
    /// Each kind of control message, with how many were sent and their bytes.
    pub fn control_by_kind(&self) -> [(&'static str, u64, u64); 6] {
        [
            ("advert", self.advert_messages, self.advert_bytes),
            ("query", self.query_messages, self.query_bytes),
            ("reply", self.reply_messages, self.reply_bytes),
            ("notice", self.notice_messages, self.notice_bytes),
            ("hint", self.hint_messages, self.hint_bytes),
            ("status", self.status_messages, self.status_bytes),
        ]
    }

    /// Counts a control message that this node has made, in the totals and under its kind.
    pub(super) fn add_control(&mut self, port: Port, message: &[u8], copies: u64) {
        let (messages, bytes) = match (port, Kind::of(message)) {
            (Port::ICP, _) if message.first() == Some(&(Opcode::Query as u8)) => {
                (&mut self.query_messages, &mut self.query_bytes)
            }
            (Port::ICP, _) => (&mut self.reply_messages, &mut self.reply_bytes),
            (_, Ok(Kind::Advert)) => (&mut self.advert_messages, &mut self.advert_bytes),
            (_, Ok(Kind::Notice)) => (&mut self.notice_messages, &mut self.notice_bytes),
            (_, Ok(Kind::Hints)) => (&mut self.hint_messages, &mut self.hint_bytes),
            (_, Ok(_)) => (&mut self.status_messages, &mut self.status_bytes),
            (_, Err(_)) => (&mut self.scheme_messages, &mut self.scheme_bytes),
        };
        *messages += copies;
        *bytes += copies * message.len() as u64;
        self.control_messages += copies;
        self.control_bytes += copies * message.len() as u64;
    }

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

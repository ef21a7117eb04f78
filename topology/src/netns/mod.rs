//! The launcher: builds a graph out of Linux network namespaces and veth links.
//!
//! A process calls [`raise_limits`], [`check_limits`] and [`acquire`], in that order, and then
//! [`Network::build`]. No other program is run, and nothing outside the new namespaces changes.

mod capabilities;
mod limits;
mod namespace;
mod netlink;
mod network;
mod pacer;
mod plan;
mod privilege;
mod request;
mod shaper;
mod sniffer;
mod table;
mod tap;

use std::io;

#[doc(hidden)]
pub use limits::check_packed_limits;
pub use limits::{Ceiling, LimitError, ceilings, check_limits, raise_limits};
pub use netlink::Traffic;
pub use network::Network;
pub use pacer::{Dropped, Pacer};
pub use plan::interface_name;
pub use privilege::{Privilege, Refusal, acquire, join, probe};
pub use shaper::ShaperStats;
pub use sniffer::{Sniffed, Sniffer};

/// Says what was being done when a system call failed.
fn cannot<E: Into<io::Error>>(action: &str) -> impl Fn(E) -> io::Error {
    move |error| {
        let error = error.into();
        io::Error::new(error.kind(), format!("cannot {action}: {error}"))
    }
}

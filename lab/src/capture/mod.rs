//! Packet captures: writing them, and explaining them.

pub mod decode;
pub(crate) mod file;
mod format;
mod recorder;
mod writer;

pub(crate) use self::file::CaptureFile;
pub(crate) use self::recorder::Recorder;
pub use self::writer::Totals;
pub(crate) use self::writer::{Limits, Writer};

/// The Lua source of a Wireshark dissector for every message.
pub const DISSECTOR: &str = include_str!("hopcache.lua");

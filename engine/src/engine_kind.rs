//! The names of the engines.

use std::fmt;

use hopcache_router::settings::{ParseError, value};
use serde::{Deserialize, Serialize};

/// The three ways to run the same nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum EngineKind {
    /// A process and a network namespace for each node, on raw sockets.
    Netns,
    /// A process for each node, on loopback sockets.
    Udp,
    /// Every node in one process, in virtual time.
    Sim,
}

impl EngineKind {
    const NAMES: &[(&str, Option<Self>)] = &[
        ("auto", None),
        ("netns", Some(Self::Netns)),
        ("udp", Some(Self::Udp)),
        ("sim", Some(Self::Sim)),
    ];

    /// `None` stands for `auto`.
    pub(crate) fn parse(text: &str) -> Result<Option<Self>, ParseError> {
        value::choice(text, Self::NAMES)
    }
}

impl fmt::Display for EngineKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let named = Self::NAMES.iter().find(|(_, kind)| *kind == Some(*self));
        f.write_str(named.map_or("", |(name, _)| name))
    }
}

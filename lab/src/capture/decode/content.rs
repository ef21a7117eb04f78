//! What a message says, with the nodes' names, for JSON and as text.

use std::fmt::{self, Display, Formatter};

use hopcache_router::wire::hints::{Action, Hint};
use hopcache_router::wire::icp::Opcode;
use hopcache_router::wire::status::Status;
use hopcache_router::wire::{Flags, Header, Kind};
use hopcache_router::{ObjectKey, Time};
use serde::Serialize;

use super::layers::{Body, Message};
use super::{Names, Object};

/// How many entries of a list a line shows.
const SHOWN: usize = 4;

#[derive(Debug, Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub(super) enum Content {
    Request(Headed),
    Response(Headed),
    Push(Headed),
    Advert { flags: Vec<String>, added: Vec<Object>, removed: Vec<Object> },
    Notice { reset: bool, sequence: u32, added: Vec<Lease>, removed: Vec<Object> },
    Hints { hints: Vec<HintEntry> },
    Status { status: &'static str, subject: Option<String> },
    Icp { opcode: &'static str, request_number: u32, sender: String, url: String },
    Message { kind: u8, length: usize, payload: String },
    Store { node: String, server: String, object: u64, transaction: String },
    Cut { start_of: Option<String> },
    Malformed { problem: String },
    Other { protocol: String },
}

#[derive(Debug, Serialize)]
pub(super) struct Headed {
    transaction: String,
    attempt: u8,
    #[serde(flatten)]
    object: Object,
    size: u32,
    offset: u32,
    flags: Vec<String>,
    holder: Option<String>,
    detours: u8,
    revision: Option<u32>,
    expires: Option<f64>,
    /// Unknown if the object's bytes were not captured.
    intact: Option<bool>,
    /// Of an HTTP object, in its first segment.
    #[serde(skip_serializing_if = "Option::is_none")]
    url: Option<String>,
    #[serde(skip)]
    bits: Flags,
}

#[derive(Debug, Serialize)]
pub(super) struct Lease {
    #[serde(flatten)]
    object: Object,
    expires: Option<f64>,
}

#[derive(Debug, Serialize)]
pub(super) struct HintEntry {
    action: &'static str,
    digest: String,
    node: Option<String>,
    level: u8,
    revision: u16,
}

fn seconds(time: Time) -> Option<f64> {
    (time != Time::NEVER).then(|| time.since(Time::ZERO).as_secs_f64())
}

fn lowercase<T>(flags: impl Iterator<Item = (&'static str, T)>) -> Vec<String> {
    flags.map(|(name, _)| name.to_lowercase()).collect()
}

impl Content {
    pub(super) fn of(message: &Message<'_>, names: &Names) -> Self {
        let object = |key: ObjectKey| names.object(key);
        match *message {
            Message::Headed(ref header, body) => {
                let headed = Headed::of(header, body, names);
                match header.kind {
                    Kind::Request => Self::Request(headed),
                    Kind::Push => Self::Push(headed),
                    _ => Self::Response(headed),
                }
            }
            Message::Advert(advert) => Self::Advert {
                flags: lowercase(advert.purpose.iter_names()),
                added: advert.added().map(object).collect(),
                removed: advert.removed().map(object).collect(),
            },
            Message::Notice(notice) => {
                let lease = |(key, until)| Lease { object: object(key), expires: seconds(until) };
                Self::Notice {
                    reset: notice.reset,
                    sequence: notice.sequence,
                    added: notice.added().map(lease).collect(),
                    removed: notice.removed().map(object).collect(),
                }
            }
            Message::Hints(hints) => {
                Self::Hints { hints: hints.iter().map(|hint| HintEntry::of(hint, names)).collect() }
            }
            Message::Status(status) => {
                let (status, subject) = match status {
                    Status::Ping => ("ping", None),
                    Status::Pong => ("pong", None),
                    Status::Joined => ("joined", None),
                    Status::Lost(node) => ("lost", Some(names.node(node))),
                    Status::Resend => ("resend", None),
                };
                Self::Status { status, subject }
            }
            Message::Icp(icp) => Self::Icp {
                opcode: match icp.opcode {
                    Opcode::Query => "query",
                    Opcode::Hit => "hit",
                    Opcode::Miss => "miss",
                    Opcode::Error => "error",
                    Opcode::MissNoFetch => "miss_no_fetch",
                    Opcode::Denied => "denied",
                },
                request_number: icp.number,
                sender: names.address(icp.sender),
                url: icp.url.escape_ascii().to_string(),
            },
            Message::Own(message) => Self::Message {
                kind: message.kind,
                length: message.payload.len(),
                payload: message.payload.iter().map(|byte| format!("{byte:02x}")).collect(),
            },
            Message::Cut(kind) => {
                Self::Cut { start_of: kind.map(|kind| format!("{kind:?}").to_lowercase()) }
            }
            Message::Malformed(error) => Self::Malformed { problem: error.to_string() },
            Message::Other(protocol) => Self::Other {
                protocol: protocol
                    .keyword_str()
                    .map_or_else(|| format!("IP protocol {}", protocol.0), str::to_owned),
            },
        }
    }
}

impl Headed {
    fn of(header: &Header, body: Body<'_>, names: &Names) -> Self {
        let stamp =
            Some(header.stamp).filter(|_| header.carries_object() && body != Body::HeaderCut);
        let is_checked = header.carries_object() && matches!(body, Body::Intact | Body::Corrupt);
        Self {
            transaction: super::hex(header.transaction),
            attempt: header.attempt,
            object: names.object(header.key),
            size: header.stamp.size,
            offset: header.offset,
            flags: lowercase(header.flags.iter_names()),
            holder: header.holder.map(|node| names.node(node)),
            detours: header.detours,
            revision: stamp.map(|stamp| stamp.revision),
            expires: stamp.and_then(|stamp| seconds(stamp.expires)),
            intact: is_checked.then_some(body == Body::Intact),
            url: if let Body::Web(Some(url)) = body {
                Some(url.as_bytes().escape_ascii().to_string())
            } else {
                None
            },
            bits: header.flags,
        }
    }

    fn holder(&self) -> &str {
        self.holder.as_deref().unwrap_or("?")
    }

    /// What is the same for all three types. It says only what is unusual.
    fn remarks(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let numbers = [
            ("from byte", self.offset),
            ("revision", self.revision.unwrap_or(0)),
            ("retry", self.attempt.into()),
            ("detours:", self.detours.into()),
        ];
        for (what, number) in numbers.into_iter().filter(|(_, number)| *number > 0) {
            write!(f, ", {what} {number}")?;
        }
        self.expires.map_or(Ok(()), |time| write!(f, ", expires at {time:.3} s"))?;
        self.url.iter().try_for_each(|url| write!(f, ", {url}"))?;
        let facts = [
            (self.bits.contains(Flags::JOINED), "joined a fetch"),
            (self.bits.contains(Flags::NO_STORE), "not to be stored"),
            (self.bits.contains(Flags::PREFETCH), "a renewal"),
            (self.bits.contains(Flags::RELAYED), "relayed"),
            (self.bits.contains(Flags::BYPASS), "past the nodes"),
            (self.intact == Some(false), "WRONG BYTES"),
        ];
        facts.iter().filter(|(holds, _)| *holds).try_for_each(|(_, fact)| write!(f, ", {fact}"))?;
        write!(f, " [{}]", self.transaction)
    }
}

impl HintEntry {
    fn of(hint: Hint, names: &Names) -> Self {
        let action = match hint.action {
            Action::Holds => "holds",
            Action::Expired => "expired",
            Action::Nearest => "nearest",
            Action::FetchedUp => "fetched_up",
            Action::FetchedDown => "fetched_down",
            Action::Outdated => "outdated",
        };
        let (digest, node) = (super::hex(hint.object), hint.node.map(|node| names.node(node)));
        Self { action, digest, node, level: hint.level, revision: hint.revision }
    }
}

impl Display for HintEntry {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self { action, digest, node, level, .. } = self;
        write!(f, "{digest} ({action}: {}, level {level})", node.as_deref().unwrap_or("none"))
    }
}

impl Display for Lease {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.object.fmt(f)?;
        self.expires.map_or(Ok(()), |time| write!(f, " (until {time:.3} s)"))
    }
}

fn list(f: &mut Formatter<'_>, lead: &str, entries: &[impl Display]) -> fmt::Result {
    for (at, entry) in entries.iter().take(SHOWN).enumerate() {
        write!(f, "{} {entry}", if at == 0 { lead } else { "" })?;
    }
    match entries.len().saturating_sub(SHOWN) {
        0 => Ok(()),
        more => write!(f, " and {more} more"),
    }
}

impl Display for Content {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Request(request) => {
                write!(f, "request for {}", request.object)?;
                if request.bits.contains(Flags::REFUSED) {
                    write!(f, ", refused by {}", request.holder())?;
                } else if request.bits.contains(Flags::STEERED) {
                    write!(f, ", on a detour to {}", request.holder())?;
                }
                request.remarks(f)
            }
            Self::Response(response) => {
                let Headed { object, size, bits, .. } = response;
                let source = if bits.contains(Flags::FROM_CACHE) { "cache" } else { "origin" };
                let holder = response.holder();
                write!(f, "response with {object}, {size} bytes from the {source} at {holder}")?;
                response.remarks(f)
            }
            Self::Push(push) => {
                write!(f, "push of {}, {} bytes", push.object, push.size)?;
                push.remarks(f)
            }
            Self::Advert { flags, added, removed } => {
                f.write_str("advert")?;
                flags.iter().try_for_each(|flag| write!(f, ", {flag}"))?;
                list(f, ", holds", added)?;
                list(f, ", dropped", removed)
            }
            Self::Notice { reset, sequence, added, removed } => {
                write!(f, "notice {sequence}{}", if *reset { ", starts a full list" } else { "" })?;
                list(f, ", holds", added)?;
                list(f, ", dropped", removed)
            }
            Self::Hints { hints } => f.write_str("hints").and_then(|()| list(f, " on", hints)),
            Self::Status { status, subject } => {
                write!(f, "status {status}").and_then(|()| list(f, "", subject.as_slice()))
            }
            Self::Icp { opcode: "hit", request_number, sender, url } => {
                write!(f, "ICP hit {request_number} for {url} at {sender}")
            }
            Self::Icp { opcode, request_number, url, .. } => {
                write!(f, "ICP {opcode} {request_number} for {url}")
            }
            Self::Message { kind, length, payload } => {
                let more = if payload.len() > 32 { "…" } else { "" };
                write!(f, "scheme message {kind}, {length} bytes {payload:.32}{more}")
            }
            Self::Store { node, server, object, transaction } => {
                write!(f, "{node} stores {server}/{object} [{transaction}]")
            }
            Self::Cut { start_of } => {
                write!(f, "{}, cut short by the snap length", start_of.as_deref().unwrap_or("UDP"))
            }
            Self::Malformed { problem } => write!(f, "bad message: {problem}"),
            Self::Other { protocol } => f.write_str(protocol),
        }
    }
}

//! Explaining a capture of ours or of tcpdump's: packet by packet, or transaction by transaction.

mod content;
mod layers;
mod line;
mod reader;
mod trails;
mod transaction;

use std::fmt;
use std::io::{self, Read};
use std::net::Ipv4Addr;
use std::time::Duration;

use foldhash::HashMap;
use hopcache_engine::internal::Store;
use hopcache_engine::{Error, InputError};
use hopcache_router::{NodeId, ObjectKey};
use pcap_file::DataLink;
use serde::Serialize;

use self::layers::{Datagram, Hop, Message};
pub use self::line::Line;
use self::reader::{Flaw, Reader, Record};
use self::trails::Trails;
pub use self::transaction::Transaction;
use super::format::{self, About};

/// The nodes' names. One that is not known is shown by its address.
#[derive(Default)]
struct Names(HashMap<Ipv4Addr, String>);

impl Names {
    fn address(&self, address: Ipv4Addr) -> String {
        self.0.get(&address).cloned().unwrap_or_else(|| address.to_string())
    }

    fn node(&self, node: NodeId) -> String {
        self.address(node.address())
    }

    fn object(&self, key: ObjectKey) -> Object {
        Object { server: self.node(key.server), object: key.id.0 }
    }
}

#[derive(Debug, Serialize)]
struct Object {
    server: String,
    object: u64,
}

impl fmt::Display for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.server, self.object)
    }
}

/// A name from a file must not drive the terminal or start a line, so controls are spelt out.
fn label(name: &str) -> String {
    let mut label = String::new();
    for c in name.chars() {
        if c.is_control() { label.extend(c.escape_default()) } else { label.push(c) }
    }
    label
}

/// Many readers of JSON would round a number of 64 bits.
fn hex(number: u64) -> String {
    format!("{number:016x}")
}

/// What is known of a capture once it has been read.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Summary {
    /// When its first packet was captured, in seconds. Other times count from this.
    pub start: Option<f64>,
    /// Its packets.
    pub captured: u64,
    /// Those that it says are missing from it.
    pub dropped: u64,
    /// What the user should know.
    pub warnings: Vec<String>,
}

/// A capture being read. It may be a stream that has no end yet.
pub struct Decoder<'a> {
    reader: Reader<'a>,
    state: State,
}

#[derive(Default)]
struct State {
    file: String,
    about: Option<About>,
    names: Names,
    start: Option<Duration>,
    /// The time of the last record.
    now: Duration,
    packets: u64,
    /// Those that were too short to explain, and those of an unknown link type.
    cut: u64,
    unreadable: Option<(u64, DataLink)>,
    sections: u64,
    /// By section and interface.
    drops: HashMap<(u64, u32), u64>,
}

enum Event<'a> {
    Packet {
        interface: Option<&'a str>,
        hop: Hop,
        datagram: Option<Datagram<'a>>,
    },
    Store(Store),
    Time,
    /// A section is over, and the next may be of another network.
    End,
}

impl<'a> Decoder<'a> {
    /// Reads the start of a capture, which messages call `file`.
    pub fn new(source: impl Read + 'a, file: &str) -> Result<Self, InputError> {
        let mut state = State { file: file.to_owned(), ..State::default() };
        let (reader, about) = Reader::new(Box::new(source)).map_err(|flaw| state.refusal(flaw))?;
        state.begin(about)?;
        Ok(Self { reader, state })
    }

    /// Names the nodes, in the order of their addresses. The file's own names win over these.
    pub fn name_nodes<'n>(&mut self, names: impl IntoIterator<Item = &'n str>) {
        let addresses = (0..).map(|index| NodeId(index).address());
        self.state.names.0.extend(addresses.zip(names.into_iter().map(label)));
    }

    /// Gives `show` each packet and each note of a store.
    pub fn packets(self, mut show: impl FnMut(&Line) -> io::Result<()>) -> Result<Summary, Error> {
        self.read(|event, state| {
            let (time, names) = (state.seconds(state.now), &state.names);
            match event {
                Event::Packet { interface, hop, datagram } => {
                    let place = (interface.map(label), hop);
                    show(&Line::of_packet((state.packets, time), place, datagram.as_ref(), names))
                }
                Event::Store(store) => show(&Line::of_store(time, &store, names)),
                Event::Time | Event::End => Ok(()),
            }
        })
    }

    /// Gives `show` each try of each transaction, in the order of their first packets.
    pub fn transactions(
        self,
        mut show: impl FnMut(&Transaction) -> io::Result<()>,
    ) -> Result<Summary, Error> {
        let mut trails = Trails::default();
        self.read(|event, state| {
            let mut now = state.now;
            trails.is_ours = state.about.is_some();
            match event {
                Event::Packet { hop, datagram: Some(datagram), .. } => {
                    trails.see(now, hop, &datagram)
                }
                Event::Store(store) => {
                    trails.stored((store.node, store.key, Some(store.transaction)))
                }
                Event::End => now = Duration::MAX,
                Event::Packet { .. } | Event::Time => {}
            }
            let schemes = state.about.as_ref().map_or(&[][..], |about| &about.schemes);
            while let Some(trail) = trails.close(now) {
                show(&Transaction::of(&trail, state.seconds(trail.start), schemes, &state.names))?;
            }
            Ok(())
        })
    }

    fn read(
        self,
        mut take: impl FnMut(Event<'_>, &State) -> io::Result<()>,
    ) -> Result<Summary, Error> {
        let Self { mut reader, mut state } = self;
        let flaw = loop {
            match reader.next(|record| state.follow(record, &mut take)) {
                Ok(Some(outcome)) => outcome?,
                Ok(None) => break None,
                Err(flaw) => break Some(flaw),
            }
        };
        take(Event::End, &state)?;
        Ok(state.summary(flaw)?)
    }
}

impl State {
    fn refusal(&self, why: impl fmt::Display) -> InputError {
        InputError::new(format!("cannot read {}: {why}", self.file))
    }

    fn begin(&mut self, about: Option<About>) -> Result<(), InputError> {
        (self.about, self.sections) = (about, self.sections + 1);
        let schemes = self.about.iter_mut().flat_map(|about| &mut about.schemes);
        schemes.for_each(|scheme| *scheme = label(scheme));
        match self.about.as_ref().map(|about| about.hopcache_capture) {
            None | Some(format::VERSION) => Ok(()),
            Some(other) => Err(self.refusal(format_args!(
                "it has format {other}, and this hopcache reads format {}",
                format::VERSION
            ))),
        }
    }

    /// Since the first packet. Another program's file need not be in the order of time.
    fn seconds(&self, time: Duration) -> f64 {
        let start = self.start.unwrap_or(time);
        time.saturating_sub(start).as_secs_f64() - start.saturating_sub(time).as_secs_f64()
    }

    fn follow(
        &mut self,
        record: Record<'_>,
        take: &mut impl FnMut(Event<'_>, &Self) -> io::Result<()>,
    ) -> Result<(), Error> {
        match record {
            Record::Section(about) => {
                take(Event::End, self)?;
                self.begin(about)?;
            }
            Record::Names(names) => self.names.0.extend(names),
            Record::Store(store) => {
                self.now = store.time;
                take(Event::Store(store), self)?;
            }
            Record::Drops { time, interface, count } => {
                self.now = self.now.max(time);
                self.drops.insert((self.sections, interface), count);
                take(Event::Time, self)?;
            }
            Record::Frame(frame) => {
                (self.packets, self.now) = (self.packets + 1, frame.time.unwrap_or(self.now));
                self.start.get_or_insert(self.now);
                let Some((hop, bytes)) = layers::unframe(frame.link_type, frame.bytes) else {
                    self.unreadable.get_or_insert((0, frame.link_type)).0 += 1;
                    return Ok(());
                };
                let datagram = bytes.and_then(Datagram::parse);
                let message = datagram.as_ref().map(|datagram| &datagram.message);
                self.cut += u64::from(matches!(message, Some(Message::Cut(_))));
                take(Event::Packet { interface: frame.interface, hop, datagram }, self)?;
            }
            Record::Other => {}
        }
        Ok(())
    }

    fn summary(self, flaw: Option<Flaw>) -> Result<Summary, InputError> {
        let Self { file, packets, cut, .. } = &self;
        let mut warnings = Vec::new();
        match flaw {
            Some(flaw @ (Flaw::Damaged(_) | Flaw::Io(_))) if *packets == 0 => {
                return Err(self.refusal(flaw));
            }
            Some(flaw) => {
                warnings.push(format!("{file} was read only to packet {packets}: {flaw}"))
            }
            None => {}
        }
        if let Some((count, link_type)) = self.unreadable {
            let number = u32::from(link_type);
            let why = format!("link type {number} is not Ethernet, raw IP or Linux cooked");
            if count == *packets {
                return Err(self.refusal(why));
            }
            warnings.push(format!("{count} packets were skipped: {why}"));
        }
        if *cut > 0 {
            warnings.push(format!("the snap length left too little of {cut} packets to explain"));
        }
        let dropped = self.drops.values().copied().fold(0, u64::saturating_add);
        if dropped > 0 {
            warnings.push(format!("the capture dropped {dropped} packets, so paths may have gaps"));
        }
        let start = self.start.map(|start| start.as_secs_f64());
        Ok(Summary { start, captured: *packets, dropped, warnings })
    }
}

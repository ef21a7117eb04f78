//! Writing crossings as pcapng: an interface for each link, and the nodes' names.

use std::borrow::Cow;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::os::fd::AsFd;
use std::path::Path;
use std::time::Duration;
use std::{fmt, fs};

use hopcache_engine::internal::{Crossing, Network, Store, Tap, id};
use hopcache_engine::output::OutputFile;
use hopcache_engine::{EngineKind, InputError};
use hopcache_router::{Map, NodeId};
use hopcache_topology::LinkIndex;
use pcap_file::DataLink;
use pcap_file::pcapng::blocks::enhanced_packet::EnhancedPacketBlock;
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption, InterfaceTsResolution,
};
use pcap_file::pcapng::blocks::interface_statistics::{
    InterfaceStatisticsBlock, InterfaceStatisticsOption,
};
use pcap_file::pcapng::blocks::name_resolution::{Ipv4Record, NameResolutionBlock, Record};
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use pcap_file::pcapng::blocks::section_header::{SectionHeaderBlock, SectionHeaderOption};
use pcap_file::pcapng::{PcapNgWriteError, PcapNgWriter, RawBlock};

use super::format::{self, About};

/// What tcpdump means by a whole packet.
const WHOLE: u32 = 262_144;
/// Readers refuse very large blocks.
const NAMES_PER_BLOCK: usize = 500;
/// The type and the two lengths around a block's body.
const BLOCK_FRAME: u32 = 12;

/// How much of what it is given a writer keeps.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Limits {
    pub(crate) packets: Option<u64>,
    pub(crate) bytes_per_packet: Option<u32>,
}

/// What became of a capture's packets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Totals {
    /// Those that were written.
    pub packets: u64,
    /// Those that crossed a link, but are missing from the capture.
    pub dropped: u64,
    /// Whether the reader of a pipe left before the end.
    pub abandoned: bool,
}

impl fmt::Display for Totals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} packets captured, {} dropped", self.packets, self.dropped)?;
        f.write_str(if self.abandoned { ", until the pipe's reader left" } else { "" })
    }
}

enum Sink {
    File(OutputFile),
    Stdout(BufWriter<fs::File>),
}

impl Sink {
    fn open(path: &Path) -> io::Result<Self> {
        if path != Path::new("-") {
            return OutputFile::create(path).map(Self::File);
        }
        if io::stdout().is_terminal() {
            return Err(io::Error::other(
                "a capture is binary; pipe it to `hopcache decode -`, or name a file",
            ));
        }
        // The standard handle would flush at every byte that looks like a line end.
        let stdout = io::stdout().as_fd().try_clone_to_owned()?;
        Ok(Self::Stdout(BufWriter::with_capacity(1 << 16, stdout.into())))
    }

    fn inner(&mut self) -> &mut dyn Write {
        match self {
            Self::File(file) => file,
            Self::Stdout(stdout) => stdout,
        }
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.inner().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner().flush()
    }
}

/// After a failure it writes no more, and [`Writer::check`] tells why.
pub(crate) struct Writer {
    file: PcapNgWriter<Sink>,
    links: Vec<LinkIndex>,
    /// By link, the interface and the ends of one that is captured.
    interfaces: Vec<Option<(u32, [NodeId; 2])>>,
    /// By node, whether it has such a link.
    covered: Vec<bool>,
    limits: Limits,
    frame: Vec<u8>,
    /// Added to every time.
    epoch: Duration,
    /// Nothing is written with an earlier time.
    latest: Duration,
    totals: Totals,
    failure: Option<io::Error>,
}

impl Writer {
    /// Starts a capture of `links`, in a file or for `-` on standard output.
    pub(crate) fn create(
        path: &Path,
        network: &Network,
        links: Vec<LinkIndex>,
        (engine, schemes): (EngineKind, Vec<String>),
        limits: Limits,
    ) -> Result<Self, InputError> {
        if links.is_empty() {
            return Err(InputError::new("there is no link to capture"));
        }
        let about =
            About { hopcache_capture: format::VERSION, engine: engine.to_string(), schemes };
        let comment = serde_json::to_string(&about).map_err(InputError::new)?;
        let options = vec![
            SectionHeaderOption::UserApplication(
                concat!("hopcache ", env!("CARGO_PKG_VERSION")).into(),
            ),
            SectionHeaderOption::Common(CommonOption::Comment(comment.into())),
        ];
        let sink = Sink::open(path).map_err(InputError::new)?;
        // Wireshark reads only the machine's own byte order from a pipe.
        let section = SectionHeaderBlock {
            options,
            endianness: pcap_file::Endianness::native(),
            ..Default::default()
        };
        let mut writer = Self {
            file: PcapNgWriter::with_section_header(sink, section).map_err(InputError::new)?,
            links,
            interfaces: vec![None; network.graph.links().len()],
            covered: vec![false; network.len()],
            limits,
            frame: Vec::new(),
            epoch: Duration::ZERO,
            latest: Duration::ZERO,
            totals: Totals::default(),
            failure: None,
        };
        writer.describe(network);
        Ok(writer)
    }

    fn describe(&mut self, network: &Network) {
        let snaplen = self.limits.bytes_per_packet.map_or(WHOLE, |bytes| bytes.min(WHOLE));
        for (interface, link) in (0..).zip(self.links.clone()) {
            let ends = network.graph.links()[link.0 as usize].ends.map(id);
            self.interfaces[link.0 as usize] = Some((interface, ends));
            ends.iter().for_each(|end| self.covered[end.index()] = true);
            let name = ends.map(|end| network.name(end)).join("-");
            let options = vec![
                InterfaceDescriptionOption::IfName(name.into()),
                InterfaceDescriptionOption::IfTsResol(InterfaceTsResolution::NANO),
            ];
            let block =
                InterfaceDescriptionBlock { linktype: DataLink::ETHERNET, snaplen, options };
            self.write(|file| file.write_pcapng_block(block));
        }
        let record = |node: &NodeId| {
            let names = vec![network.name(*node).into()];
            Record::Ipv4(Ipv4Record { ip_addr: node.address(), names })
        };
        for nodes in Vec::from_iter(network.nodes()).chunks(NAMES_PER_BLOCK) {
            let records = nodes.iter().map(record).collect();
            let block = NameResolutionBlock { records, options: Vec::new() };
            self.write(|file| file.write_pcapng_block(block));
        }
    }

    /// The links that are captured.
    pub(super) fn links(&self) -> &[LinkIndex] {
        &self.links
    }

    /// The ends of one of those.
    pub(super) fn ends(&self, link: LinkIndex) -> Option<[NodeId; 2]> {
        self.interface(link).map(|(_, ends)| ends)
    }

    fn interface(&self, link: LinkIndex) -> Option<(u32, [NodeId; 2])> {
        *self.interfaces.get(link.0 as usize)?
    }

    /// Whether it takes no more packets.
    pub(crate) fn is_done(&self) -> bool {
        self.has_failed() || self.limits.packets == Some(self.totals.packets)
    }

    fn has_failed(&self) -> bool {
        self.totals.abandoned || self.failure.is_some()
    }

    /// Times start again from zero, which is to stand for the next whole second.
    pub(crate) fn restart_clock(&mut self) {
        self.epoch = Duration::from_secs(self.latest.as_secs() + 1);
    }

    fn stamp(&mut self, time: Duration) -> Duration {
        self.latest = self.latest.max(self.epoch + time);
        self.latest
    }

    fn write<T>(
        &mut self,
        work: impl FnOnce(&mut PcapNgWriter<Sink>) -> Result<T, PcapNgWriteError>,
    ) {
        if self.has_failed() {
            return;
        }
        match work(&mut self.file) {
            Ok(_) => {}
            Err(PcapNgWriteError::Io(error)) if error.kind() == io::ErrorKind::BrokenPipe => {
                self.totals.abandoned = true;
            }
            Err(PcapNgWriteError::Io(error)) => self.failure = Some(error),
            Err(other) => self.failure = Some(io::Error::other(other)),
        }
    }

    /// Writes the drops so far. That also tells the reader of a quiet stream that time passes.
    pub(super) fn report(&mut self, time: Duration) {
        let options = vec![
            InterfaceStatisticsOption::IsbOsDrop(self.totals.dropped),
            InterfaceStatisticsOption::Common(CommonOption::Comment("for all links".into())),
        ];
        let block =
            InterfaceStatisticsBlock { interface_id: 0, timestamp: self.stamp(time), options };
        self.write(|file| file.write_pcapng_block(block));
    }

    pub(super) fn flush(&mut self) {
        self.write(|file| Ok(file.get_mut().flush()?));
    }

    /// Fails if writing has failed. A reader that has left is no failure.
    pub(crate) fn check(&mut self) -> io::Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    /// Puts the file in place.
    pub(crate) fn finish(mut self) -> io::Result<Totals> {
        self.report(Duration::ZERO);
        self.flush();
        self.check()?;
        match self.file.into_inner() {
            Sink::File(file) if !self.totals.abandoned => file.finish()?,
            _ => {}
        }
        Ok(self.totals)
    }
}

impl Tap for Writer {
    fn end_simulation(&mut self) -> io::Result<()> {
        self.check()?;
        self.restart_clock();
        Ok(())
    }

    fn record(&mut self, Crossing { time, link, from, datagram }: Crossing<'_>) {
        let Some((interface_id, [a, b])) = self.interface(link).filter(|_| !self.is_done()) else {
            return;
        };
        let mut frame = std::mem::take(&mut self.frame);
        frame.clear();
        frame.extend([if from == a { b } else { a }, from].map(format::mac).as_flattened());
        frame.extend(format::ETHERTYPE_IPV4);
        frame.extend(datagram);
        let original_len = frame.len() as u32;
        frame.truncate(self.limits.bytes_per_packet.unwrap_or(WHOLE) as usize);
        let (timestamp, data, options) = (self.stamp(time), Cow::from(&frame), Vec::new());
        let block = EnhancedPacketBlock { interface_id, timestamp, original_len, data, options };
        self.write(|file| file.write_pcapng_block(block));
        self.totals.packets += 1;
        self.frame = frame;
    }

    fn store(&mut self, store: Store) {
        if self.is_done() || self.covered.get(store.node.index()) != Some(&true) {
            return;
        }
        let body = format::emit_store(&Store { time: self.stamp(store.time), ..store });
        let len = body.len() as u32 + BLOCK_FRAME;
        let (type_, body) = (format::STORE_BLOCK, body.into());
        let block = RawBlock { type_, initial_len: len, body, trailer_len: len };
        self.write(|file| file.write_raw_block(&block));
    }

    fn miss(&mut self, crossings: u64) {
        self.totals.dropped += crossings;
    }
}

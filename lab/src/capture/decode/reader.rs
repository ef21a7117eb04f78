//! The records of a pcap or pcapng file, which may be gzipped, cut off, or still being written.

use std::io::{self, Cursor, Read};
use std::net::Ipv4Addr;
use std::time::Duration;

use flate2::read::MultiGzDecoder;
use hopcache_engine::internal::Store;
use pcap_file::DataLink;
use pcap_file::pcap::{PcapReadError, PcapReader, PcapTsResolution};
use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionOption;
use pcap_file::pcapng::blocks::interface_statistics::InterfaceStatisticsOption;
use pcap_file::pcapng::blocks::name_resolution::Record as NameRecord;
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use pcap_file::pcapng::blocks::section_header::{SectionHeaderBlock, SectionHeaderOption};
use pcap_file::pcapng::{Block, PcapNgReadError, PcapNgReader, PcapNgState};

use crate::capture::format;
use crate::capture::format::About;

/// Several times the largest packet that tcpdump takes.
const MAX_BLOCK: usize = 1 << 21;

type Source<'a> = Box<dyn Read + 'a>;

/// A packet as it was captured.
pub(super) struct Frame<'a> {
    /// Some blocks have none.
    pub(super) time: Option<Duration>,
    pub(super) interface: Option<&'a str>,
    pub(super) link_type: DataLink,
    pub(super) bytes: &'a [u8],
}

pub(super) enum Record<'a> {
    /// A section starts, which is ours if it says so.
    Section(Option<About>),
    Names(Vec<(Ipv4Addr, String)>),
    Frame(Frame<'a>),
    Store(Store),
    /// How many packets an interface has dropped so far.
    Drops {
        time: Duration,
        interface: u32,
        count: u64,
    },
    Other,
}

/// Why reading ends early.
#[derive(Debug, thiserror::Error)]
pub(super) enum Flaw {
    #[error("it is empty")]
    Empty,
    #[error("it is not a capture in pcap or pcapng format")]
    Foreign,
    #[error("it is {0} data; decompress it first")]
    Compressed(&'static str),
    #[error("it is cut off")]
    CutOff,
    #[error("it is damaged: {0}")]
    Damaged(String),
    #[error("{0}")]
    Io(io::Error),
}

impl From<io::Error> for Flaw {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::UnexpectedEof { Self::CutOff } else { Self::Io(error) }
    }
}

impl From<PcapReadError> for Flaw {
    fn from(error: PcapReadError) -> Self {
        match error {
            PcapReadError::Io(error) => error.into(),
            other => Self::Damaged(other.to_string()),
        }
    }
}

impl From<PcapNgReadError> for Flaw {
    fn from(error: PcapNgReadError) -> Self {
        match error {
            PcapNgReadError::Io(error) => error.into(),
            other => Self::Damaged(other.to_string()),
        }
    }
}

pub(super) enum Reader<'a> {
    Classic(PcapReader<Source<'a>>),
    Blocks(Box<PcapNgReader<Source<'a>>>),
}

/// A source's first four bytes, and the source as it was.
fn peek(mut source: Source<'_>) -> io::Result<(Vec<u8>, Source<'_>)> {
    let mut magic = Vec::new();
    source.by_ref().take(4).read_to_end(&mut magic)?;
    Ok((magic.clone(), Box::new(Cursor::new(magic).chain(source))))
}

impl<'a> Reader<'a> {
    /// Returns what the first section says of itself too.
    pub(super) fn new(source: Source<'a>) -> Result<(Self, Option<About>), Flaw> {
        let (mut magic, mut source) = peek(source)?;
        if magic.starts_with(b"\x1f\x8b") {
            (magic, source) = peek(Box::new(MultiGzDecoder::new(source)))?;
        }
        match magic[..] {
            [] => Err(Flaw::Empty),
            [0x0a, 0x0d, 0x0d, 0x0a] => {
                let reader = PcapNgReader::with_capacity(source, MAX_BLOCK)?;
                let about = about(reader.section());
                Ok((Self::Blocks(Box::new(reader)), about))
            }
            [0xa1, 0xb2, _, _] | [_, _, 0xb2, 0xa1] => {
                Ok((Self::Classic(PcapReader::with_capacity(source, MAX_BLOCK)?), None))
            }
            [b'B', b'Z', b'h', _] => Err(Flaw::Compressed("bzip2")),
            [0xfd, b'7', b'z', b'X'] => Err(Flaw::Compressed("xz")),
            [0x28, 0xb5, 0x2f, 0xfd] => Err(Flaw::Compressed("zstd")),
            [0x04, 0x22, 0x4d, 0x18] => Err(Flaw::Compressed("lz4")),
            _ => Err(Flaw::Foreign),
        }
    }

    /// Gives the next record to `take`, unless the file has ended.
    pub(super) fn next<T>(
        &mut self,
        take: impl FnOnce(Record<'_>) -> T,
    ) -> Result<Option<T>, Flaw> {
        match self {
            Self::Classic(reader) => {
                let header = reader.header();
                // The checked form refuses packets that other readers take.
                let Some(packet) = reader.next_raw_packet().transpose()? else { return Ok(None) };
                let fraction = match header.ts_resolution {
                    PcapTsResolution::MicroSecond => Duration::from_micros(packet.ts_frac.into()),
                    PcapTsResolution::NanoSecond => Duration::from_nanos(packet.ts_frac.into()),
                };
                Ok(Some(take(Record::Frame(Frame {
                    time: Some(Duration::from_secs(packet.ts_sec.into()) + fraction),
                    interface: None,
                    link_type: header.datalink,
                    bytes: &packet.data,
                }))))
            }
            Self::Blocks(reader) => {
                let block = reader.next_block().transpose()?;
                Ok(block.map(|(block, state)| take(record(&block, state).unwrap_or(Record::Other))))
            }
        }
    }
}

fn about(section: &SectionHeaderBlock<'_>) -> Option<About> {
    section.options.iter().find_map(|option| match option {
        SectionHeaderOption::Common(CommonOption::Comment(text)) => serde_json::from_str(text).ok(),
        _ => None,
    })
}

fn record<'a>(block: &'a Block<'_>, state: &'a PcapNgState) -> Option<Record<'a>> {
    let frame = |interface: u32, time, bytes: &'a [u8]| {
        let described = state.interfaces().get(interface as usize)?;
        let interface = described.options.iter().find_map(|option| match option {
            InterfaceDescriptionOption::IfName(name) => Some(&**name),
            _ => None,
        });
        Some(Record::Frame(Frame { time, interface, link_type: described.linktype, bytes }))
    };
    match block {
        Block::SectionHeader(section) => Some(Record::Section(about(section))),
        Block::EnhancedPacket(packet) => {
            frame(packet.interface_id, Some(packet.timestamp), &packet.data)
        }
        Block::Packet(packet) => {
            frame(packet.interface_id.into(), Some(packet.timestamp), &packet.data)
        }
        Block::SimplePacket(packet) => frame(0, None, &packet.data),
        Block::NameResolution(block) => {
            let names = block.records.iter().filter_map(|record| match record {
                NameRecord::Ipv4(host) => Some((host.ip_addr, super::label(host.names.first()?))),
                _ => None,
            });
            Some(Record::Names(names.collect()))
        }
        Block::InterfaceStatistics(block) => {
            let counts = block.options.iter().map(|option| match option {
                InterfaceStatisticsOption::IsbIfDrop(count)
                | InterfaceStatisticsOption::IsbOsDrop(count) => *count,
                _ => 0,
            });
            let count = counts.fold(0, u64::saturating_add);
            Some(Record::Drops { time: block.timestamp, interface: block.interface_id, count })
        }
        Block::Unknown(block) if block.type_ == format::STORE_BLOCK => {
            format::parse_store(&block.value).map(Record::Store)
        }
        _ => None,
    }
}

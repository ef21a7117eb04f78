//! Capturing in a lab: gathers from the kernel and from the lab's journal, and sorts by time.

use std::collections::VecDeque;
use std::io;
use std::os::fd::OwnedFd;
use std::time::{Duration, Instant, SystemTime};

use hopcache_engine::Error;
use hopcache_engine::internal::{Crossing, Store, Tap};
use hopcache_router::NodeId;
use hopcache_router::io::{Bookmark, Entry, SharedState};
use hopcache_topology::LinkIndex;
use hopcache_topology::netns::{self as launcher, Sniffed, Sniffer};

use super::writer::Writer;
use crate::calls::Call;
use crate::channel::Channel;

/// The longest that a packet is expected to take from its time stamp to its socket.
const HOLD: Duration = Duration::from_millis(100);
/// The least time between two readings, two writings and two reports.
const READ_GAP: Duration = Duration::from_millis(2);
const WRITE_GAP: Duration = Duration::from_millis(50);
const REPORT_GAP: Duration = Duration::from_millis(500);
/// On a busy machine reading comes first: the smallest socket overflows long before this memory.
const WRITE_TURN: Duration = Duration::from_millis(100);
const MAX_BACKLOG_BYTES: usize = 256 << 20;
/// The kernel turns time stamps on from a work queue. Until then it stamps a packet when it is read.
const STAMPS_ON: Duration = Duration::from_millis(20);

enum Held {
    Crossing(LinkIndex, NodeId, Box<[u8]>),
    Store(Store),
}

impl Held {
    fn bytes(&self) -> usize {
        size_of::<(Duration, Self)>()
            + if let Self::Crossing(.., datagram) = self { datagram.len() } else { 0 }
    }
}

pub(crate) struct Recorder {
    pub(crate) writer: Writer,
    shared: SharedState,
    bookmark: Bookmark,
    sniffer: Sniffer,
    /// What an earlier event might still overtake.
    held: Vec<(Duration, Held)>,
    /// What is in order, and yet to be written.
    backlog: VecDeque<(Duration, Held)>,
    backlog_bytes: usize,
    /// The time of the journal's last entry. Its order is that of cause and effect, so it is kept.
    journal_time: Duration,
    read_at: Instant,
    written_at: Instant,
    reported_at: Instant,
}

impl Recorder {
    /// Returns once every later crossing of the writer's links will be recorded.
    pub(crate) fn attach(supervisor: &Channel, mut writer: Writer) -> Result<Self, Error> {
        launcher::raise_limits();
        let call = Call::Watch(writer.links().to_vec());
        let ((), mut shared) = supervisor.exchange(&call, &[], &())?;
        let sockets = shared.split_off(shared.len().min(3));
        let shared = <[OwnedFd; 3]>::try_from(shared);
        let shared =
            SharedState::open(shared.map_err(|_| Error::Lab("the lab sent no shared".into()))?)?;
        let bookmark = shared.bookmark();
        if !sockets.is_empty() {
            std::thread::sleep(STAMPS_ON);
        }
        writer.flush();
        let start = Instant::now();
        Ok(Self {
            writer,
            shared,
            bookmark,
            sniffer: Sniffer::new(sockets)?,
            held: Vec::new(),
            backlog: VecDeque::new(),
            backlog_bytes: 0,
            journal_time: Duration::ZERO,
            read_at: start,
            written_at: start,
            reported_at: start,
        })
    }

    /// Call often: the lab's buffers are emptied only here.
    pub(crate) fn pump(&mut self) -> io::Result<()> {
        if self.read_at.elapsed() < READ_GAP {
            return Ok(());
        }
        let (sockets_read, is_journal_read) = self.read()?;
        // The journal is read last, so even where it is held up it may be ahead of the sockets.
        let read = if is_journal_read { sockets_read } else { sockets_read.min(self.journal_time) };
        let settled = read.saturating_sub(HOLD);
        if self.written_at.elapsed() >= WRITE_GAP || !self.backlog.is_empty() {
            self.sort(settled);
            self.write(WRITE_TURN);
            if self.reported_at.elapsed() >= REPORT_GAP && !self.writer.is_done() {
                self.count_drops();
                self.writer.report(self.backlog.front().map_or(settled, |(time, _)| *time));
                self.reported_at = Instant::now();
            }
            self.writer.flush();
            self.written_at = Instant::now();
        }
        self.writer.check()
    }

    /// Returns the time up to which it has read the sockets, and whether the journal too.
    fn read(&mut self) -> io::Result<(Duration, bool)> {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let Self { writer, held, journal_time, .. } = self;
        let crossing = |link, side: usize, datagram| {
            Some(Held::Crossing(link, writer.ends(link)?[side], datagram))
        };
        for Sniffed { time, link, side, datagram } in self.sniffer.drain(now)? {
            held.extend(crossing(link, side, datagram).map(|event| (time, event)));
        }
        let caught_up = self.shared.read_journal(&mut self.bookmark, |time, entry| {
            *journal_time = time.max(*journal_time);
            let time = *journal_time;
            let event = match entry {
                Entry::Crossing(way, datagram) => {
                    crossing(LinkIndex(way.link() as u32), 1 - way.index() % 2, datagram.into())
                }
                Entry::Store { node, key, transaction } => {
                    Some(Held::Store(Store { time, node, key, transaction }))
                }
            };
            held.extend(event.map(|event| (time, event)));
        });
        self.read_at = Instant::now();
        Ok((now, caught_up))
    }

    fn sort(&mut self, until: Duration) {
        self.held.sort_by_key(|(time, _)| *time);
        let settled = self.held.partition_point(|(time, _)| *time <= until);
        self.backlog_bytes +=
            self.held[..settled].iter().map(|(_, event)| event.bytes()).sum::<usize>();
        self.backlog.extend(self.held.drain(..settled));
    }

    /// Stops after `turn`, unless the backlog is too large.
    fn write(&mut self, turn: Duration) {
        let start = Instant::now();
        while (start.elapsed() < turn || self.backlog_bytes > MAX_BACKLOG_BYTES)
            && let Some((time, event)) = self.backlog.pop_front()
        {
            self.backlog_bytes -= event.bytes();
            match event {
                Held::Crossing(link, from, datagram) => {
                    self.writer.record(Crossing { time, link, from, datagram: &datagram });
                }
                Held::Store(store) => self.writer.store(store),
            }
        }
    }

    fn count_drops(&mut self) {
        self.writer.miss(self.sniffer.take_drops() + std::mem::take(&mut self.bookmark.missed));
    }

    /// Writes all that has happened until now.
    pub(crate) fn detach(mut self) -> io::Result<Writer> {
        while !self.writer.is_done() && !self.read()?.1 {
            std::thread::sleep(READ_GAP);
        }
        self.count_drops();
        self.sort(Duration::MAX);
        self.write(Duration::MAX);
        Ok(self.writer)
    }
}

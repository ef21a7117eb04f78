//! Delay, rate and loss without netem. A shaped link is two veth pairs that end in one hidden
//! namespace, the wire, where a thread passes frames between them through a [`Pacer`].

use std::collections::BTreeMap;
use std::io;
use std::os::fd::AsFd;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::eventfd::{EfdFlags, EventFd};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::netlink::Netlink;
use super::plan::End;
use super::request::Interface;
use super::tap::{FRAME_OVERHEAD, MAX_FRAME, Tap};
use super::{Dropped, Pacer, cannot, namespace};
use crate::{LinkIndex, Shape};

/// A long delay with no rate limit would otherwise hold any amount.
const MAX_HELD_BYTES: usize = 256 << 20;
/// Frames read from one socket before those that are due get their turn.
const BURST: usize = 32;

/// What became of the packets sent into shaped links. One that the shaper has yet to read is in
/// none of the counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ShaperStats {
    /// Passed to the far end.
    pub delivered: u64,
    /// On a link or in its queue now.
    pub held: u64,
    /// Lost by [`Shape::loss`].
    pub lost: u64,
    /// Turned away by [`Shape::queue`].
    pub queue_full: u64,
    /// Due when their link was down.
    pub link_down: u64,
    /// Dropped because the shaper could not keep up. No shape asked for these, so a result that
    /// was measured while this rose is suspect.
    pub overrun: u64,
}

impl ShaperStats {
    /// Packets that will never arrive, for any reason.
    pub fn dropped(&self) -> u64 {
        self.lost + self.queue_full + self.link_down + self.overrun
    }
}

/// One direction of a link.
struct Lane {
    exit: Interface,
    shape: Shape,
    pacer: Pacer,
    rng: ChaCha8Rng,
}

/// What the relay's thread and its owner share.
struct Wire {
    taps: Vec<Tap>,
    stop: EventFd,
    /// By the interface where frames enter.
    lanes: Mutex<HashMap<Interface, Lane>>,
    stats: Mutex<ShaperStats>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The wire namespace, which lives as long as its sockets, and its thread.
pub(super) struct Shaper {
    wire: Arc<Wire>,
    netlink: Netlink,
    thread: Option<JoinHandle<()>>,
    seed: u64,
}

impl Shaper {
    pub(super) fn start(seed: u64) -> io::Result<Self> {
        let open = || {
            let (taps, netlink) = namespace::aside(|| {
                namespace::create()?;
                Ok((Tap::open_all()?, Netlink::open()?))
            })?;
            let stop = EventFd::from_flags(EfdFlags::EFD_CLOEXEC)?;
            let wire =
                Arc::new(Wire { taps, stop, lanes: Mutex::default(), stats: Mutex::default() });
            let shared = Arc::clone(&wire);
            let thread = thread::Builder::new().name("shaper".into());
            let thread = thread.spawn(move || Relay::new(&shared).run())?;
            io::Result::Ok(Self { wire, netlink, thread: Some(thread), seed })
        };
        open().map_err(cannot("start the link shaper"))
    }

    /// A socket in the wire namespace.
    pub(super) fn netlink(&self) -> &Netlink {
        &self.netlink
    }

    pub(super) fn relays(&self, link: LinkIndex) -> bool {
        lock(&self.wire.lanes).contains_key(&End { link, side: 0 }.interface())
    }

    pub(super) fn set(&self, link: LinkIndex, shape: Shape) {
        let mut lanes = lock(&self.wire.lanes);
        for end in End::both(link) {
            let new = || {
                // A stream each, so that one lane's losses do not depend on another's traffic.
                let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
                rng.set_stream(end.interface().0.into());
                Lane { exit: end.opposite().interface(), shape, pacer: Pacer::default(), rng }
            };
            lanes.entry(end.interface()).or_insert_with(new).shape = shape;
        }
    }

    pub(super) fn stats(&self) -> ShaperStats {
        let mut stats = lock(&self.wire.stats);
        stats.overrun += self.wire.taps.iter().map(Tap::take_overruns).sum::<u64>();
        *stats
    }
}

impl Drop for Shaper {
    fn drop(&mut self) {
        if let (Ok(_), Some(thread)) = (self.wire.stop.write(1), self.thread.take()) {
            // A panic there has been printed already.
            let _ = thread.join();
        }
    }
}

struct Held {
    exit: Interface,
    frame: Box<[u8]>,
}

struct Relay<'a> {
    wire: &'a Wire,
    start: Instant,
    /// By when they are due and then by when they came.
    held: BTreeMap<(Duration, u64), Held>,
    held_bytes: usize,
    serial: u64,
}

impl<'a> Relay<'a> {
    fn new(wire: &'a Wire) -> Self {
        Self { wire, start: Instant::now(), held: BTreeMap::new(), held_bytes: 0, serial: 0 }
    }

    fn run(mut self) {
        // The usual slack would add 50 µs to each delay, and that is all a failure costs.
        let _ = nix::sys::prctl::set_timerslack(1);
        let wire = self.wire;
        let sources = wire.taps.iter().map(Tap::as_fd).chain([wire.stop.as_fd()]);
        let mut sources: Vec<_> = sources.map(|fd| PollFd::new(fd, PollFlags::POLLIN)).collect();
        let mut buffer = vec![0; MAX_FRAME];
        loop {
            let wait = self.release_due();
            if ppoll(&mut sources, wait.map(Into::into), None).is_err() {
                continue;
            }
            if sources[wire.taps.len()].any() == Some(true) {
                return;
            }
            let ready = wire.taps.iter().zip(&sources).filter(|(_, poll)| poll.any() == Some(true));
            for (tap, _) in ready {
                for _ in 0..BURST {
                    let Ok((length, entry)) = tap.receive(&mut buffer) else { break };
                    self.admit(&buffer[..length], entry);
                }
            }
        }
    }

    fn admit(&mut self, frame: &[u8], entry: Interface) {
        let (now, bytes) = (self.start.elapsed(), frame.len().saturating_sub(FRAME_OVERHEAD));
        let verdict = lock(&self.wire.lanes).get_mut(&entry).map(|lane| {
            let due = lane.pacer.admit(&lane.shape, now, bytes as u32, &mut lane.rng)?;
            Ok((due, lane.exit))
        });
        let mut stats = lock(&self.wire.stats);
        match verdict {
            Some(Ok(_)) if self.held_bytes + frame.len() > MAX_HELD_BYTES => stats.overrun += 1,
            Some(Ok((due, exit))) => {
                self.serial += 1;
                self.held.insert((due, self.serial), Held { exit, frame: frame.into() });
                self.held_bytes += frame.len();
                stats.held += 1;
            }
            Some(Err(Dropped::Lost)) => stats.lost += 1,
            Some(Err(Dropped::QueueFull)) => stats.queue_full += 1,
            None => stats.link_down += 1,
        }
    }

    /// Sends what is due, and returns how long it is until the next frame will be.
    fn release_due(&mut self) -> Option<Duration> {
        loop {
            let next = self.held.first_entry()?;
            let wait = next.key().0.saturating_sub(self.start.elapsed());
            if !wait.is_zero() {
                return Some(wait);
            }
            let Held { exit, frame } = next.remove();
            self.held_bytes -= frame.len();
            // Locked first, so that whoever has received the frame finds it counted.
            let mut stats = lock(&self.wire.stats);
            stats.held -= 1;
            match self.wire.taps[0].send(&frame, exit) {
                Ok(()) => stats.delivered += 1,
                // This is how veth says that its peer is down.
                Err(Errno::ENOBUFS | Errno::ENETDOWN) => stats.link_down += 1,
                Err(_) => stats.overrun += 1,
            }
        }
    }
}

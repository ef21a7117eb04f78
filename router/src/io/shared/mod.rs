//! The memory that a lab's processes share: its clock and routes, and each node's state and
//! counters. It belongs to the drivers. No scheme can see it.

mod failure;
mod journal;
mod lockstep;
mod path_records;
mod routes;

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use nix::sys::eventfd::{EfdFlags, EventFd};
use serde::{Deserialize, Serialize};

pub use self::journal::{Bookmark, Entry};
use self::routes::RouteTable;
pub use self::routes::Way;
use super::sys::Shared;
use crate::wire::WireError;
use crate::{Counters, NodeId, Time};

/// The words that belong to the lab as a whole. Those that change often have a cache line each.
#[derive(Clone, Copy)]
pub(super) enum Word {
    Cookie = 0,
    OriginPort = 1,
    WirePort = 2,
    Troubled = 3,
    Clock = 4,
    Captures = 5,
    Overflow = 6,
    Failure = 7,
    InFlight = 8,
    PathRecords = 16,
    Journal = 24,
}

/// Those, and then the text of a failure.
const WORDS: usize = failure::START + failure::WORDS;

/// Arrays with a word for each node, which others read all through.
#[derive(Clone, Copy)]
enum Column {
    State,
    Deadline,
    Port,
}

const COLUMNS: usize = 3;

/// The words of a node's record. Its counters follow them.
#[derive(Clone, Copy)]
enum Field {
    Pulse,
    Question,
    OriginAnswers,
    OriginMalformed,
    OriginUnknownVersion,
}

const FIELDS: usize = 5;
const RECORD: usize = (FIELDS + Counters::COUNT).next_multiple_of(8);
/// A link's packets, its bytes, whether it is shaped, and how many captures watch it.
const LINK: usize = 4;

/// What has become of a node's process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    /// There is none.
    Down,
    /// It runs the node.
    Running,
    /// It is frozen.
    Paused,
    /// It only forwards.
    Forwarding,
}

/// What a node can be asked to write out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Question {
    /// Its objects.
    Objects = 1,
    /// Those, and its directory.
    Everything = 2,
}

/// The memory that a lab's processes share: its clock, routes, and each node's state and counters.
pub struct SharedState {
    words: Shared<AtomicU64>,
    routes: RouteTable,
    /// Readable once the last packet in flight has landed.
    calm: OwnedFd,
}

impl SharedState {
    /// The state for `nodes` nodes and the links with these ends. It has no routes yet.
    pub fn create(nodes: usize, links: &[[NodeId; 2]]) -> io::Result<Self> {
        let rings = journal::WORDS + path_records::WORDS;
        let words = WORDS + (COLUMNS + RECORD) * nodes + LINK * links.len() + rings;
        Ok(Self {
            words: Shared::create(words)?,
            routes: RouteTable::create(nodes, links)?,
            calm: EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?.into(),
        })
    }

    /// What another process needs for [`SharedState::open`].
    pub fn descriptors(&self) -> [BorrowedFd<'_>; 3] {
        [self.words.descriptor(), self.routes.descriptor(), self.calm.as_fd()]
    }

    /// Maps the state that another process created.
    pub fn open([words, routes, calm]: [OwnedFd; 3]) -> io::Result<Self> {
        Ok(Self { words: Shared::open(words)?, routes: RouteTable::open(routes)?, calm })
    }

    /// Every node.
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.routes.nodes() as u32).map(NodeId)
    }

    pub(super) fn word(&self, word: Word) -> &AtomicU64 {
        &self.words[word as usize]
    }

    fn column(&self, column: Column) -> &[AtomicU64] {
        let nodes = self.routes.nodes();
        &self.words[WORDS + column as usize * nodes..][..nodes]
    }

    fn record(&self, node: NodeId) -> &[AtomicU64] {
        &self.words[WORDS + COLUMNS * self.routes.nodes() + RECORD * node.index()..][..RECORD]
    }

    fn field(&self, node: NodeId, field: Field) -> &AtomicU64 {
        &self.record(node)[field as usize]
    }

    fn link(&self, link: usize) -> &[AtomicU64] {
        &self.words[WORDS + (COLUMNS + RECORD) * self.routes.nodes() + LINK * link..][..LINK]
    }

    /// The state of a node's process. A node that the lab lacks is down.
    pub fn state(&self, node: NodeId) -> State {
        const ALL: [State; 4] = [State::Down, State::Running, State::Paused, State::Forwarding];
        let word = self.column(Column::State).get(node.index());
        ALL[word.map_or(0, |word| word.load(SeqCst)) as usize]
    }

    /// A process announces itself, and its supervisor notes the rest.
    pub fn set_state(&self, node: NodeId, state: State) {
        self.column(Column::State)[node.index()].store(state as u64, SeqCst);
    }

    /// When a running node's timer is next due.
    pub fn deadline(&self, node: NodeId) -> Time {
        match self.state(node) {
            State::Running => Time(self.column(Column::Deadline)[node.index()].load(SeqCst)),
            _ => Time::NEVER,
        }
    }

    pub(super) fn set_deadline(&self, node: NodeId, deadline: Time) {
        self.column(Column::Deadline)[node.index()].store(deadline.0, SeqCst);
    }

    pub(super) fn port(&self, node: NodeId) -> &AtomicU64 {
        &self.column(Column::Port)[node.index()]
    }

    /// Grows each time that a node's process has dealt with what woke it.
    pub fn pulse(&self, node: NodeId) -> u64 {
        self.field(node, Field::Pulse).load(SeqCst)
    }

    pub(super) fn beat(&self, node: NodeId) {
        self.field(node, Field::Pulse).fetch_add(1, SeqCst);
    }

    /// What a node is to answer when it next wakes, and has not answered yet.
    pub fn question(&self, node: NodeId) -> Option<Question> {
        let word = self.field(node, Field::Question).load(SeqCst);
        [Question::Objects, Question::Everything].into_iter().find(|known| *known as u64 == word)
    }

    /// Puts or withdraws a question.
    pub fn set_question(&self, node: NodeId, question: Option<Question>) {
        self.field(node, Field::Question).store(question.map_or(0, |asked| asked as u64), SeqCst);
    }

    /// What all of a node's processes have counted, and the bad datagrams that its origin got.
    pub fn counters(&self, node: NodeId) -> Counters {
        let mut counters = self.process_counters(node);
        counters.malformed += self.field(node, Field::OriginMalformed).load(Relaxed);
        counters.unknown_version += self.field(node, Field::OriginUnknownVersion).load(Relaxed);
        counters
    }

    pub(super) fn process_counters(&self, node: NodeId) -> Counters {
        let words = &self.record(node)[FIELDS..];
        Counters::from_array(std::array::from_fn(|at| words[at].load(Relaxed)))
    }

    pub(super) fn set_process_counters(&self, node: NodeId, counters: Counters) {
        let words = self.record(node)[FIELDS..].iter();
        words.zip(counters.to_array()).for_each(|(word, count)| word.store(count, Relaxed));
    }

    /// Sets the counters of a node that has no process to zero.
    #[doc(hidden)]
    pub fn clear_counters(&self, node: NodeId) {
        self.set_process_counters(node, Counters::default());
    }

    /// The requests that a node's origin has answered.
    pub fn origin_answers(&self, node: NodeId) -> u64 {
        self.field(node, Field::OriginAnswers).load(Relaxed)
    }

    pub(super) fn count_at_origin(&self, node: NodeId, outcome: Result<(), WireError>) {
        let field = match outcome {
            Ok(()) => Field::OriginAnswers,
            Err(WireError::Version(_)) => Field::OriginUnknownVersion,
            Err(_) => Field::OriginMalformed,
        };
        self.field(node, field).fetch_add(1, Relaxed);
    }

    /// The datagrams that the lab's own sockets have dropped for want of room.
    #[doc(hidden)]
    pub fn overflow(&self) -> u64 {
        self.word(Word::Overflow).load(SeqCst)
    }

    pub(super) fn add_overflow(&self, datagrams: u64) {
        self.word(Word::Overflow).fetch_add(datagrams, SeqCst);
    }

    /// The packets and bytes that have entered a link of the overlay.
    pub fn traffic(&self, link: usize) -> (u64, u64) {
        (self.link(link)[0].load(Relaxed), self.link(link)[1].load(Relaxed))
    }

    pub(super) fn count_on_link(&self, link: usize, bytes: usize) {
        self.link(link)[0].fetch_add(1, Relaxed);
        self.link(link)[1].fetch_add(bytes as u64, Relaxed);
    }

    fn watchers(&self, link: usize) -> &AtomicU64 {
        &self.link(link)[3]
    }

    pub(super) fn is_shaped(&self, link: usize) -> bool {
        self.link(link)[2].load(Relaxed) != 0
    }

    /// Says whether a link of the overlay leads through the [wire](super::overlay::Wire).
    pub fn set_shaped(&self, link: usize, shaped: bool) {
        self.link(link)[2].store(shaped.into(), SeqCst);
    }
}

//! The loop of a process that runs one node: one thread, which blocks on one socket.

use std::convert::Infallible;
use std::fs::File;
use std::io;

use super::SharedState;
use super::station::{Buffers, Start, Station, Wiring};
use super::sys::Alarm;
use crate::{Node, NodeId, Time};

/// What a node's process is given.
pub struct Process<'a> {
    /// Its lab.
    pub board: &'a SharedState,
    /// Its place there.
    pub id: NodeId,
    /// The node. Without one the process only forwards.
    pub node: Option<Node>,
    /// Whether the other nodes were running before.
    pub rejoining: bool,
    /// Takes a line of `Contents` for each question. It must be open for appending.
    pub answers: &'a File,
}

impl Process<'_> {
    /// Announces the process in the shared state, and runs it. The node starts when it is first
    /// woken, so that a lab can have every socket open before any node greets another.
    pub fn run(self, wiring: Wiring<'_>) -> io::Result<Infallible> {
        let start = if self.rejoining { Start::Rejoining } else { Start::Together };
        self.run_from(start, wiring)
    }

    #[doc(hidden)]
    pub fn run_from(self, start: Start, wiring: Wiring<'_>) -> io::Result<Infallible> {
        let (shared, mut buffers, mut alarm) = (self.board, Buffers::new()?, Alarm::new()?);
        let mut station = Station::open(
            (shared, self.answers),
            (self.id, self.node, start),
            wiring,
            &mut buffers,
        )?;
        let mut alarm_at = Time::NEVER;
        loop {
            let (woken, due) = (station.turn(&mut buffers, true)?, station.alarm());
            // An alarm that is early does no harm, so it is left alone while packets come.
            if due < alarm_at || (alarm_at != Time::NEVER && (woken || alarm_at <= shared.now())) {
                alarm.set((due != Time::NEVER).then(|| due.since(shared.now())))?;
                alarm_at = due;
            }
        }
    }
}

//! The loop of a process that runs many nodes, each on its own sockets.

use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::os::fd::BorrowedFd;

use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags};

use super::station::{Buffers, Start, Station, Wiring};
use super::{SharedState, batch};
use crate::{Node, NodeId, Time};

/// The event that says the owner has something to read.
const CONTROL: u64 = u64::MAX;

/// Many nodes in one thread. A packet between two of them wakes no process.
pub struct Worker<'a> {
    shared: &'a SharedState,
    answers: &'a File,
    epoll: Epoll,
    buffers: Buffers,
    /// By node, with the time under which it is in `alarms`.
    stations: Vec<Option<(Box<Station<'a>>, Time)>>,
    alarms: BTreeSet<(Time, NodeId)>,
    /// The node whose turn it is, or last was.
    pub current: NodeId,
}

impl<'a> Worker<'a> {
    /// [`Worker::run`] returns whenever `control` can be read.
    pub fn new(
        shared: &'a SharedState,
        answers: &'a File,
        control: BorrowedFd<'_>,
    ) -> io::Result<Self> {
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        epoll.add(control, EpollEvent::new(EpollFlags::EPOLLIN, CONTROL))?;
        let stations = shared.nodes().map(|_| None).collect();
        Ok(Self {
            shared,
            answers,
            epoll,
            buffers: Buffers::new()?,
            stations,
            alarms: BTreeSet::new(),
            current: NodeId(0),
        })
    }

    /// Opens a node's sockets, in the namespace that this thread is in.
    pub fn add(
        &mut self,
        id: NodeId,
        node: Option<Node>,
        start: Start,
        wiring: Wiring<'_>,
    ) -> io::Result<()> {
        let station = Station::open(
            (self.shared, self.answers),
            (id, node, start),
            wiring,
            &mut self.buffers,
        )?;
        self.stations[id.index()] = Some((Box::new(station), Time::NEVER));
        self.resume(id)
    }

    /// Closes a node's sockets, so that the kernel forwards for it.
    pub fn remove(&mut self, id: NodeId) {
        self.pause(id);
        self.stations[id.index()] = None;
    }

    /// Leaves a node's sockets unread, and its timer too.
    pub fn pause(&mut self, id: NodeId) {
        if let Some((station, alarm)) = &mut self.stations[id.index()] {
            // It fails only if the node is paused already.
            let _ = self.epoll.delete(station.socket());
            self.alarms.remove(&(std::mem::replace(alarm, Time::NEVER), id));
        }
    }

    /// Undoes [`Worker::pause`]. The timer is set at the node's next turn.
    pub fn resume(&mut self, id: NodeId) -> io::Result<()> {
        let Some((station, _)) = &self.stations[id.index()] else { return Ok(()) };
        Ok(self.epoll.add(station.socket(), EpollEvent::new(EpollFlags::EPOLLIN, id.0.into()))?)
    }

    /// Lets a node do what has come or is due.
    pub fn turn(&mut self, id: NodeId) -> io::Result<()> {
        let Some((station, alarm)) = &mut self.stations[id.index()] else { return Ok(()) };
        self.current = id;
        station.turn(&mut self.buffers, false)?;
        let due = station.alarm();
        if due != *alarm {
            self.alarms.remove(&(std::mem::replace(alarm, due), id));
            self.alarms.extend((due != Time::NEVER).then_some((due, id)));
        }
        Ok(())
    }

    /// Runs the nodes until the control descriptor can be read.
    pub fn run(&mut self) -> io::Result<()> {
        let mut events = [EpollEvent::empty(); 256];
        loop {
            let timeout = self.alarms.first().map(|(due, _)| due.since(self.shared.now()));
            let mut is_called = false;
            for event in batch::await_events(&self.epoll, &mut events, timeout)? {
                match event.data() {
                    CONTROL => is_called = true,
                    node => self.turn(NodeId(node as u32))?,
                }
            }
            let due: Vec<_> = self
                .alarms
                .range(..=(self.shared.now(), NodeId(u32::MAX)))
                .map(|(_, id)| *id)
                .collect();
            due.into_iter().try_for_each(|id| self.turn(id))?;
            if is_called {
                return Ok(());
            }
        }
    }
}

//! The lab's clock, and the count of packets in flight that lockstep waits on.
//!
//! In lockstep the clock is frozen. A sender adds a packet's [weight](SharedState::weight) before it
//! sends, and whoever takes the packet subtracts that only after adding for all that it caused. So
//! the count reaches zero just when nothing is left to happen.

use std::os::fd::{AsFd, BorrowedFd};
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use nix::time::ClockId;

use super::{SharedState, State, Word};
use crate::Time;
use crate::wire::Envelope;

/// With this bit the clock's word is the time. Without, it is how far the machine's clock is ahead.
const FROZEN: u64 = 1 << 63;
/// The count is the low half of its word. The high half counts changes, to show progress.
const CHANGE: u64 = 1 << 32;

fn machine_clock() -> u64 {
    ClockId::CLOCK_MONOTONIC.now().map_or(0, |now| Duration::from(now).as_nanos() as u64)
}

impl SharedState {
    /// The nodes' clock.
    pub fn now(&self) -> Time {
        let word = self.word(Word::Clock).load(SeqCst);
        Time(if word & FROZEN == 0 { machine_clock().wrapping_sub(word) } else { word } & !FROZEN)
    }

    /// Whether the lab is in lockstep.
    pub fn is_frozen(&self) -> bool {
        self.word(Word::Clock).load(SeqCst) & FROZEN != 0
    }

    /// Sets the clock, to stand still or to run.
    pub fn set_clock(&self, time: Time, frozen: bool) {
        let ahead = || machine_clock().wrapping_sub(time.0) & !FROZEN;
        self.word(Word::Clock).store(if frozen { time.0 | FROZEN } else { ahead() }, SeqCst);
    }

    /// How many processes get a packet at its destination.
    pub(in crate::io) fn weight(&self, envelope: &Envelope) -> i32 {
        let shown = envelope.shown_on_arrival() && self.state(envelope.to.node) == State::Running;
        // Its node may be dead, but those on the way still see it, and may send it elsewhere.
        let is_rerouted =
            envelope.alert && envelope.to.port.is_node() && envelope.from.node != envelope.to.node;
        i32::from(shown || is_rerouted) + i32::from(!envelope.to.port.is_node())
    }

    /// Adds to the packets in flight, or takes from them.
    pub(in crate::io) fn carry(&self, weight: i32) {
        if weight != 0 && self.is_frozen() {
            let change = CHANGE.wrapping_add_signed(weight.into());
            let before = self.word(Word::InFlight).fetch_add(change, SeqCst);
            if weight < 0 && before.wrapping_add(change) as i32 <= 0 {
                // It fails only if it is readable already.
                let _ = nix::unistd::write(&self.calm, &1_u64.to_ne_bytes());
            }
        }
    }

    /// `None` if nothing is in flight, and else a number that changes while packets move.
    pub fn in_flight(&self) -> Option<u64> {
        let word = self.word(Word::InFlight).load(SeqCst);
        if (word as i32) < 0 {
            // Something that was written off has come after all.
            self.word(Word::InFlight).fetch_add((word as i32).unsigned_abs().into(), SeqCst);
        }
        (word as i32 > 0).then_some(word)
    }

    /// Takes what is in flight to be lost.
    pub fn write_off(&self) {
        self.word(Word::InFlight).store(0, SeqCst);
    }

    pub(in crate::io) fn calm(&self) -> BorrowedFd<'_> {
        self.calm.as_fd()
    }

    /// Whether a process has crashed or been frozen, and so may have swallowed packets.
    pub fn is_troubled(&self) -> bool {
        self.word(Word::Troubled).load(SeqCst) != 0
    }

    /// See [`SharedState::is_troubled`].
    pub fn set_troubled(&self, troubled: bool) {
        self.word(Word::Troubled).store(troubled.into(), SeqCst);
    }
}

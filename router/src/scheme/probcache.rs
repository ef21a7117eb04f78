//! ProbCache: the chance of storing grows toward the client, and with the room left on the path.

use rand::RngExt;

use super::{Design, Factory, Scheme};
use crate::node::Context;
use crate::settings::{Setting, value};
use crate::wire::{Envelope, Header};

pub(super) const DESIGN: Design =
    Design::new("probcache", "The chance of storing grows toward the client", &|setup| {
        Ok(Factory::alike(ProbCache { time_window: setup.settings.get(&TIME_WINDOW)? }))
    })
    .with_settings(&[&TIME_WINDOW]);

const TIME_WINDOW: Setting<f64> = Setting::of(
    "time-window",
    "NUMBER",
    "The target time window of probcache",
    value::positive_number,
)
.or("10");

/// The header's marks, by name.
struct Notes {
    /// Caches on the response's path, the answering one included.
    caches: u16,
    /// Caches that the response has passed.
    rank: u16,
    /// The room in the caches that the response has yet to pass.
    room_ahead: f32,
    /// The room in the last cache that it passed, and that cache's distance from the answer.
    room_behind: f32,
    behind_at: u32,
}

impl Notes {
    fn edit<T>(header: &mut Header, edit: impl FnOnce(&mut Self) -> T) -> T {
        let [counts, ahead, behind, behind_at] = header.marks;
        let mut notes = Self {
            caches: (counts >> 16) as u16,
            rank: counts as u16,
            room_ahead: f32::from_bits(ahead),
            room_behind: f32::from_bits(behind),
            behind_at,
        };
        let result = edit(&mut notes);
        let counts = u32::from(notes.caches) << 16 | u32::from(notes.rank);
        header.marks =
            [counts, notes.room_ahead.to_bits(), notes.room_behind.to_bits(), notes.behind_at];
        result
    }
}

#[derive(Clone)]
struct ProbCache {
    time_window: f64,
}

fn room(cx: &Context<'_>) -> f32 {
    cx.node.store.capacity().limit() as f32
}

impl Scheme for ProbCache {
    fn passes(&mut self, cx: &mut Context<'_>, request: &mut Header) {
        Notes::edit(request, |notes| {
            notes.caches = notes.caches.saturating_add(1);
            notes.room_ahead += room(cx);
        });
    }

    fn answers(&mut self, cx: &mut Context<'_>, request: &mut Header) {
        Notes::edit(request, |notes| {
            notes.caches = notes.caches.saturating_add(1);
            notes.room_behind = room(cx);
        });
    }

    fn keeps(&mut self, cx: &mut Context<'_>, envelope: &Envelope, response: &mut Header) -> bool {
        let (own, here) = (room(cx), u32::from(envelope.hops.0));
        let probability = Notes::edit(response, |notes| {
            notes.rank = notes.rank.saturating_add(1);
            let just_before =
                if notes.behind_at.wrapping_add(1) == here { notes.room_behind } else { 0.0 };
            let times_in =
                f64::from(notes.room_ahead + just_before) / (self.time_window * f64::from(own));
            (notes.room_ahead, notes.room_behind, notes.behind_at) =
                (notes.room_ahead - own, own, here);
            times_in * (f64::from(notes.rank) / f64::from(notes.caches)).powi(notes.caches.into())
        });
        cx.node.rng.random::<f64>() < probability
    }
}

//! The simulator's numbers, its inputs and its stored formats, through the real command.

mod capacity;
mod links;
mod manual;
mod metrics;
mod placement;
mod properties;
mod published;
mod reference;
mod refusals;
mod repeats;
mod run;
mod stored;
#[path = "../support/mod.rs"]
mod support;

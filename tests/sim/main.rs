//! The simulator's numbers, its inputs and its stored formats, through the real command.

mod capacity;
mod demand;
mod inputs_kept;
mod links;
mod manual;
mod metrics;
mod optimum;
mod placement;
mod properties;
mod published;
mod reference;
mod refusals;
mod repeats;
mod run;
mod steady;
mod stored;
#[path = "../support/mod.rs"]
mod support;
mod time;

//! One module for each command: arguments in, output out.

pub(crate) mod capture;
pub(crate) mod check_scheme;
mod curve;
pub(crate) mod decode;
pub(crate) mod doctor;
pub(crate) mod fault;
pub(crate) mod get;
pub(crate) mod lab;
pub(crate) mod list;
pub(crate) mod manual;
pub(crate) mod model;
pub(crate) mod report;
pub(crate) mod reproduce;
mod results;
pub(crate) mod run;
mod settings;
pub(crate) mod status;
pub(crate) mod sweep;
pub(crate) mod topo;
pub(crate) mod trace;
mod watch;
pub(crate) mod which;

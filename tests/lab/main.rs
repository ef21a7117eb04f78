//! Labs of real processes, in namespaces and on loopback.

mod agreement;
mod capture;
mod capture_files;
mod capture_tools;
mod doctor;
mod faults;
mod hostile;
mod http;
mod http_tools;
mod lifecycle;
mod machines;
mod off_lockstep;
mod paths;
mod scripts;
#[path = "../support/mod.rs"]
mod support;
mod web;

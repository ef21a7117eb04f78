//! Labs of real processes, in namespaces and on loopback.

mod agreement;
mod capture;
mod capture_files;
mod capture_tools;
mod doctor;
mod faults;
mod hostile;
mod lifecycle;
mod paths;
mod scripts;
#[path = "../support/mod.rs"]
mod support;

//! What is asked for: synthetic workloads and replayed traces.

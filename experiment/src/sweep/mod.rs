//! Grids of runs, with replications.

//! Analytic models of caching systems.

//! The samplers against brute force.

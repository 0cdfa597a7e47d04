//! Importance measures and redundancy allocation.

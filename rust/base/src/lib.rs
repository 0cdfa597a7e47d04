//! What every layer uses, and that knows nothing of networks.

pub mod control;
pub mod error;
pub mod linear;
pub mod pace;
pub mod parallel;
pub mod random;
pub mod simd;
pub mod sum;
pub mod workers;

/// A capacity or a flow, in whole units.
pub type Capacity = i64;

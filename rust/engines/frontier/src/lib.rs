//! What the frontier sweeps share: the [`order`] of the nodes, the [`plan`] that cuts it into stages, the [`store`]
//! that merges and drops states, and the [`builder`] that takes a sweep from layer to layer within a budget. It sets
//! each layer's [`cutoff`] by the [`experience`] of the last round.

pub mod builder;
pub mod cutoff;
pub mod experience;
pub mod order;
pub mod plan;
mod shard;
pub mod store;
mod tuning;

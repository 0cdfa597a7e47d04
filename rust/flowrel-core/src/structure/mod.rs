//! What a network's structure says: minimal paths and cuts, d-MPs and d-MCs, and connectivity.

mod chance;
pub mod connectivity;
mod diagram;
mod pace;
mod reliability;
mod sequence;
mod sets;
pub mod vectors;

pub use chance::Chance;
pub use pace::{Limited, Pace};
pub use reliability::solve;
pub use sets::{Cuts, Digraph, Lister, Order, Parts, Paths};

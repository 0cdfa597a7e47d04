//! What to fix first: importance measures and redundancy allocation.
//!
//! Both rest on [`risk`], which finds the risk with each component held at each of its levels, all at once.

pub mod allocate;
pub mod cardinality;
pub mod importance;
pub mod measure;
pub mod risk;
#[cfg(test)]
mod tests;

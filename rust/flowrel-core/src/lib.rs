//! Engines for the reliability of stochastic flow networks.
//!
//! A [`network::Network`] is lowered to a [`problem::Problem`], whose [`model::Model`] every engine reads.
//! [`strategy::solve`] picks the engines and returns a [`distribution::Distribution`] with guaranteed bounds.

pub mod boxes;
pub mod control;
pub mod decimal;
pub mod distribution;
pub mod engine;
pub mod enumerate;
pub mod error;
pub mod frontier;
pub mod lower;
pub mod maxflow;
pub mod model;
pub mod network;
pub mod parallel;
pub mod planning;
pub mod problem;
pub mod reduce;
pub mod sample;
pub mod strategy;
pub mod structure;
pub mod studies;
pub mod sweep;
#[cfg(test)]
mod testing;
pub mod vector;

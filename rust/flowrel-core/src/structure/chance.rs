//! The probability of an event and of its opposite, so that neither is found by subtraction.

use crate::network::Amount;

/// The probabilities that something works and that it does not.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Chance {
    pub up: f64,
    pub down: f64,
}

impl Chance {
    pub const SURE: Self = Self { up: 1.0, down: 0.0 };

    /// The chance that `amount` is positive.
    pub fn of(amount: &Amount) -> Self {
        let mass = |up: bool| {
            amount.levels.iter().filter(|level| (level.0 > 0.0) == up).fold(0.0, |sum, level| sum + level.1)
        };
        Self { up: mass(true).min(1.0), down: mass(false) }
    }
}

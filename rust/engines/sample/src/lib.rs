//! Monte Carlo estimates: one source of weighted states, and one loop that draws them until a figure is sharp.
//!
//! A [`Space`] lists the states, and a [`Source`] draws them: by their own law, or by one that favours `rare` failures.
//! The [`pilot`] chooses. A [`Statistic`] says what is summed over the samples, and the [`Sampler`] has it do so on
//! threads or workers. [`Values`] is the statistic for the law of a system's value, found in `lanes` or by `warm`
//! starts.

mod failing;
mod lanes;
pub mod pilot;
mod rare;
mod sampler;
mod source;
mod space;
#[cfg(test)]
mod tests;
mod tuning;
mod unfold;
mod value_sums;
mod values;
mod warm;

use std::hash::{BuildHasher, RandomState};

pub use failing::{Failing, failing};
use flowrel_base::control::Control;
use flowrel_base::error::{Error, Result};
pub use rare::likely_cuts;
pub use sampler::{Batch, Batches, Drawn, Recipe, Sampler, Statistic};
pub use source::{Drawer, Source};
pub use space::{Product, Space, is_bloated};
pub use values::Values;
pub use warm::Warm;

use crate::tuning::LAST_RESORT;

/// The user's seed, or a fresh one.
pub fn seed(control: &Control) -> u64 {
    // A forked child inherits the keys of its parent's hashers.
    let fresh = || RandomState::new().hash_one((std::process::id(), std::time::SystemTime::now()));
    control.limits.seed.unwrap_or_else(fresh)
}

/// The control of a preparation. A run that ends by the clock is not repeatable anyway, so there the clock may
/// also hold the preparation to a `share` of the time left.
fn paced(control: &Control, share: f64) -> Control {
    control.slice(control.remaining() * if control.limits.samples.is_some() { 1.0 } else { share })
}

fn endless(control: &Control) -> bool {
    control.limits.samples.is_none() && control.limits.seconds.is_infinite()
}

/// The relative error at which sampling stops, if any.
pub fn tolerance(control: &Control) -> Option<f64> {
    control.limits.tolerance.or(endless(control).then_some(LAST_RESORT))
}

/// Refuses limits under which sampling alone would never end.
pub fn check_limits(control: &Control) -> Result<()> {
    let cause = "sampling never reaches a tolerance of 0; set samples or time_limit, or use \"auto\"";
    if control.limits.tolerance == Some(0.0) && endless(control) {
        Err(Error::Method(cause.into()))
    } else {
        Ok(())
    }
}

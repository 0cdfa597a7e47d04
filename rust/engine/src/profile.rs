//! Bounded figures, and what is known of the risk at each level of a component.

use std::ops::{Add, AddAssign, Mul};

use flowrel_model::distribution::{Distribution, Pmf};
use flowrel_model::model::{Capacity, Component};
use serde::{Deserialize, Serialize};

/// Two sums that agree to this share may differ by rounding alone.
const ROUNDING: f64 = 1e-15;

/// Guaranteed bounds, and the best estimate. Only the steps of a risk that is not monotone can be negative.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
pub struct Range {
    pub lower: f64,
    pub value: f64,
    pub upper: f64,
}

impl Range {
    pub const ZERO: Self = Self::exact(0.0);

    pub const fn exact(value: f64) -> Self {
        Self { lower: value, value, upper: value }
    }

    /// A risk known only by its bounds. The estimate supposes that nothing fails in the unresolved states.
    pub fn optimistic(lower: f64, upper: f64) -> Self {
        Self { lower, value: lower, upper }
    }

    pub fn width(self) -> f64 {
        self.upper - self.lower
    }

    /// The mean of one figure for each level of `component`.
    pub fn mean(figures: &[Self], component: &Component) -> Self {
        let levels = figures.iter().zip(&component.probabilities);
        levels.fold(Self::ZERO, |sum, (&figure, &probability)| sum + figure * probability)
    }

    /// By how much this exceeds `other`, which it is known to reach.
    ///
    /// Between them the two may be off by the share `rounding` of this one. That can be all of a small difference,
    /// so the bounds allow for it. In the estimate, what looks like rounding counts as nothing.
    #[inline]
    pub fn excess(self, other: Self, rounding: f64) -> Self {
        let difference = self.value - other.value;
        Self {
            lower: (self.lower - other.upper - rounding * self.lower).max(0.0),
            value: if difference > ROUNDING * self.value { difference } else { 0.0 },
            upper: (self.upper - other.lower + rounding * self.upper).max(0.0),
        }
    }

    /// The tighter bounds of two on one figure, with the estimate of the narrower.
    pub fn meet(self, other: Self) -> Self {
        let (best, rest) = if self.width() <= other.width() { (self, other) } else { (other, self) };
        let lower = rest.lower.max(best.lower).min(best.upper);
        Self { lower, upper: rest.upper.min(best.upper).max(lower), ..best }.estimated(best.value)
    }

    /// The same bounds, with the estimate as near to `value` as they allow.
    pub fn estimated(self, value: f64) -> Self {
        Self { value: value.min(self.upper).max(self.lower), ..self }
    }
}

impl Add for Range {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self {
            lower: self.lower + other.lower,
            value: self.value + other.value,
            upper: self.upper + other.upper,
        }
    }
}

impl AddAssign for Range {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Mul<f64> for Range {
    type Output = Self;

    #[inline]
    fn mul(self, factor: f64) -> Self {
        Self { lower: self.lower * factor, value: self.value * factor, upper: self.upper * factor }
    }
}

/// How the risk depends on one component.
#[derive(Debug, Clone, PartialEq)]
pub struct Profile {
    /// The risk with the component held at each level.
    pub risks: Vec<Range>,
    /// By how much it falls from each level to the next; kept apart, so that a small step keeps its digits.
    pub steps: Vec<Range>,
}

impl Profile {
    /// A component that makes no difference.
    pub fn flat(levels: usize, risk: Range) -> Self {
        Self { risks: vec![risk; levels], steps: vec![Range::ZERO; levels - 1] }
    }

    /// A profile whose steps are the differences of its `risks`, which may be off by the share `rounding`.
    pub fn of_risks(risks: Vec<Range>, rounding: f64) -> Self {
        Self { steps: risks.windows(2).map(|pair| pair[0].excess(pair[1], rounding)).collect(), risks }
    }

    /// The same where a lower level may have the lower risk, so that a step may be negative.
    pub fn of_any_risks(risks: Vec<Range>, rounding: f64) -> Self {
        let step = |pair: &[Range]| {
            let (fall, rise) = (pair[0].excess(pair[1], rounding), pair[1].excess(pair[0], rounding));
            Range {
                lower: fall.lower - rise.upper,
                value: fall.value - rise.value,
                upper: fall.upper - rise.lower,
            }
        };
        Self { steps: risks.windows(2).map(step).collect(), risks }
    }

    /// For each level, by how much its risk exceeds the top level's.
    pub fn above_top(&self) -> Vec<Range> {
        let mut sums = vec![Range::ZERO; self.risks.len()];
        (0..self.steps.len()).rev().for_each(|level| sums[level] = sums[level + 1] + self.steps[level]);
        sums
    }

    /// Takes the tighter bounds of both.
    pub fn meet(&mut self, other: &Self) {
        let theirs = other.risks.iter().chain(&other.steps);
        self.risks
            .iter_mut()
            .chain(&mut self.steps)
            .zip(theirs)
            .for_each(|(mine, &theirs)| *mine = mine.meet(theirs));
    }
}

/// What a block's flow adds to the loss, on average over the blocks in series with it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Loss {
    /// The risk with this block at its ceiling.
    pub base: Range,
    /// The probability that the others leave unresolved.
    pub unresolved: f64,
    /// For the lowest and the highest law of the others' flow: each flow, the probability of reaching it, and
    /// the mean excess over it.
    tails: [Vec<(Capacity, f64, f64)>; 2],
    /// The flow that counts as a loss of 1.
    unit: f64,
}

impl Loss {
    /// The share by which rounding may put one loss off against another.
    pub const ROUNDING: f64 = ROUNDING;

    /// The loss beside `others`, whose own risk is `base`.
    pub fn new(others: &Distribution, base: Range, unit: f64) -> Self {
        let tails = |law: &Pmf| {
            let (mut above, mut reached, mut excess) = (0, 0.0, 0.0);
            let from_top = law.iter().rev().map(|(flow, mass)| {
                excess += (above - flow).max(0) as f64 / unit * reached;
                (above, reached) = (flow, reached + mass);
                (flow, reached, excess)
            });
            from_top.collect()
        };
        Self {
            base,
            unresolved: others.unresolved,
            tails: [&others.lowest, &others.highest].map(tails),
            unit,
        }
    }

    #[inline]
    fn excess(&self, law: usize, flow: Capacity) -> f64 {
        let above = &self.tails[law][..self.tails[law].partition_point(|tail| tail.0 > flow)];
        above
            .last()
            .map_or(0.0, |&(next, reached, excess)| excess + (next - flow) as f64 / self.unit * reached)
    }

    /// The loss of a flow that lies from `least` to `most`.
    #[inline]
    pub fn between(&self, least: Capacity, most: Capacity) -> Range {
        // The two laws are summed apart, so rounding could put the lower end above the others.
        let value = self.excess(1, most);
        Range { lower: self.excess(0, most).min(value), value, upper: self.excess(1, least) }
    }

    /// The most by which the losses of two states can differ, if both lie in `loss`. Its width alone may round to zero.
    #[inline]
    pub fn doubt(loss: Range) -> f64 {
        loss.width() + ROUNDING * loss.upper
    }
}

//! The law of a positive number, in bounded memory, and its quantiles.

use std::collections::BTreeMap;

use flowrel_base::sum::Sum;
use flowrel_engine::estimate::{Estimate, Z};
use flowrel_model::decimal::tidy;
use serde::{Deserialize, Serialize};

use super::question::{Figure, ROUNDING, Rest};

/// Some values that lie close together.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Bin {
    pub least: f64,
    pub most: f64,
    pub mass: Sum,
}

/// Values whose bits agree but for the lowest `shift` share a bin. It is the least shift that leaves at most `MOST`
/// bins, and so does not depend on the order of adding. Until there are more values than that, all are kept.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Bins<const MOST: usize> {
    shift: u32,
    bins: BTreeMap<u64, Bin>,
}

impl<const MOST: usize> Bins<MOST> {
    /// The memory of a full one, whose tree is about half empty.
    pub const BYTES: usize = 2 * MOST * size_of::<(u64, Bin)>();

    pub fn add(&mut self, value: f64, mass: Sum) {
        self.insert(Bin { least: value, most: value, mass });
        self.coarsen(self.shift);
    }

    fn insert(&mut self, new: Bin) {
        let merge = |bin: &mut Bin| {
            (bin.least, bin.most) = (bin.least.min(new.least), bin.most.max(new.most));
            bin.mass += new.mass;
        };
        self.bins.entry(new.least.to_bits() >> self.shift).and_modify(merge).or_insert(new);
    }

    /// Raises the shift to `least`, and on while there are too many bins.
    fn coarsen(&mut self, least: u32) {
        while self.shift < least || self.bins.len() > MOST {
            self.shift = least.max(self.shift + 1);
            std::mem::take(&mut self.bins).into_values().for_each(|bin| self.insert(bin));
        }
    }

    pub fn absorb(&mut self, other: &Self) {
        self.coarsen(other.shift);
        other.iter().for_each(|&bin| self.insert(bin));
        self.coarsen(self.shift);
    }

    /// By rising value.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &Bin> {
        self.bins.values()
    }
}

/// Bounds on the least x that a number passes with a probability of at most some `risk`.
///
/// They only tighten from pass to pass. So the next pass need not keep a value at or below the lower one, and may keep
/// any above the upper one as that.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Window(pub [f64; 2]);

impl Window {
    pub const OPEN: Self = Self([0.0, f64::INFINITY]);

    #[inline]
    pub fn add<const MOST: usize>(self, bins: &mut Bins<MOST>, value: f64, mass: Sum) {
        if value > self.0[0] && self.0[0] < self.0[1] {
            bins.add(value.min(self.0[1]), mass);
        }
    }

    /// The first of the falling `values` at which their masses so far are `too_much`, within the window.
    fn first(
        self,
        values: impl Iterator<Item = (f64, [f64; 2])>,
        too_much: impl Fn([f64; 2]) -> bool,
    ) -> f64 {
        let mut masses = [0.0; 2];
        let mut values = [(f64::INFINITY, masses)].into_iter().chain(values);
        let found = values.find(|(_, more)| {
            masses = [masses[0] + more[0], masses[1] + more[1]];
            too_much(masses)
        });
        found.map_or(0.0, |entry| entry.0).clamp(self.0[0], self.0[1])
    }

    /// Tightened by the `visited` states, with so much `open`.
    pub fn narrowed<const MOST: usize>(self, visited: &Bins<MOST>, open: f64, risk: f64) -> Self {
        let bound = |end: fn(&Bin) -> f64, beyond: f64| {
            let values = visited.iter().rev().map(|bin| (end(bin), [bin.mass.value(), 0.0]));
            self.first(values, |masses| masses[0] + beyond > risk * (1.0 + ROUNDING))
        };
        Self([bound(|bin| bin.least, 0.0), bound(|bin| bin.most, open)])
    }

    /// The quantile. Its interval holds the values at which the interval of the tail's probability holds `risk`.
    pub fn figure<const MOST: usize>(
        self,
        visited: &Bins<MOST>,
        sampled: &Bins<MOST>,
        rest: Rest,
        risk: f64,
    ) -> Figure {
        let at = |end: fn(&Bin) -> f64, pick: fn(Estimate) -> f64| {
            let exact = visited.iter().map(|bin| (end(bin), [bin.mass.value(), 0.0]));
            let mut values: Vec<_> =
                exact.chain(sampled.iter().map(|bin| (end(bin), [0.0, bin.mass.value()]))).collect();
            values.sort_by(|a, b| b.0.total_cmp(&a.0));
            let tail =
                |masses: [f64; 2]| rest.probability(masses[0], masses[1]).estimate.map_or(masses[0], pick);
            tidy(self.first(values.into_iter(), |masses| tail(masses) > risk * (1.0 + ROUNDING)))
        };
        let bounds = self.0.map(tidy);
        let estimate = (rest.samples > 0 && bounds[0] < bounds[1]).then(|| {
            let interval =
                [at(|bin| bin.least, |tail| tail.interval[0]), at(|bin| bin.most, |tail| tail.interval[1])];
            let std_error =
                if interval[0] < interval[1] { (interval[1] - interval[0]) / (2.0 * Z) } else { 0.0 };
            Estimate { value: at(|bin| bin.most, |tail| tail.value), std_error, interval }
        });
        Figure { bounds, estimate }
    }
}

#[cfg(test)]
mod tests {
    use flowrel_model::testing::Dice;

    use super::*;

    fn binned<const MOST: usize>(window: Window, values: &[f64]) -> Bins<MOST> {
        let mut bins = Bins::default();
        values.iter().for_each(|&value| window.add(&mut bins, value, 0.001.into()));
        bins
    }

    #[test]
    fn few_bins_still_bound_a_quantile_in_any_order() {
        for seed in 0..100 {
            let dice = &mut Dice::new(seed);
            let mut values: Vec<_> = (0..1000).map(|_| 1.0 + dice.below(5000) as f64).collect();
            // The first pass leaves 20 values open, and the second keeps only what its window does.
            let (first, risk) = (binned::<16>(Window::OPEN, &values[20..]), 0.1005);
            let (window, mut all) = (Window::OPEN.narrowed(&first, 0.02, risk), first);
            all.absorb(&binned(window, &values[..20]));
            let Window([lower, upper]) = window.narrowed(&all, 0.0, risk);

            let mut halves = binned::<16>(Window::OPEN, &values[500..]);
            halves.absorb(&binned(Window::OPEN, &values[..500]));
            values.sort_by(|a, b| b.total_cmp(a));
            let contents =
                |bins: &Bins<16>| bins.iter().map(|bin| (bin.least, bin.most, bin.mass)).collect::<Vec<_>>();
            assert_eq!(contents(&halves), contents(&binned(Window::OPEN, &values)));
            assert!(
                window.0[0] <= lower && lower <= values[100] && values[100] <= upper && upper <= window.0[1]
            );
        }
    }
}

//! The risk of a design for a traffic matrix, in which a copy of a part is as much capacity again.
//!
//! The part keeps its metric and its failures. A design mends the scenarios whose needs it meets, so a survey is one
//! look at each of them.

use std::ops::RangeInclusive;

use flowrel_base::control::{Control, Stop};
use flowrel_base::error::Result;

use super::Design;
use super::appraiser::{Appraiser, Risks, Scale, Wish};
use super::designs::Designs;
use super::tuning::TOLERANCES;
use crate::planning::risk::{Accuracy, Range};
use crate::traffic::Scenarios;

/// For each of so many `parts`, the multiple beyond which it mends nothing.
pub fn highest_needs(scenarios: &Scenarios, parts: usize) -> Design {
    let mut highest = vec![1; parts];
    for &(part, multiple) in scenarios.needs.iter().flat_map(|scenario| &scenario.0) {
        highest[part as usize] = multiple.max(highest[part as usize]);
    }
    highest
}

/// Adds `sign` times `masses` to `sums`.
fn add(sums: &mut [f64; 2], masses: [f64; 2], sign: f64) {
    *sums = [sums[0] + sign * masses[0], sums[1] + sign * masses[1]];
}

impl Scenarios {
    /// Whether so little is open that designs are judged by their bounds.
    fn is_tight(&self) -> bool {
        matches!(self.stopped, Stop::Complete | Stop::Tolerance)
    }

    /// The risk where the scenarios that are not mended have these masses, among the visited states and the open ones.
    fn risk(&self, unmended: [f64; 2]) -> Range {
        let [lower, sampled] = [0, 1].map(|kind| self.hopeless[kind] + unmended[kind].max(0.0));
        let bounds = Range::optimistic(lower, (lower + self.open).min(1.0).max(lower));
        if self.is_tight() { bounds } else { bounds.estimated(lower + sampled) }
    }
}

impl Appraiser for Scenarios {
    fn scale(&self) -> Scale {
        Scale::Probability
    }

    /// No proof can tell two designs apart by less than what is open.
    fn tolerances(&self) -> (f64, f64) {
        let unknown = if self.open > 0.0 { self.open / self.hopeless[0] } else { 0.0 };
        (unknown.clamp(TOLERANCES.0, TOLERANCES.1), TOLERANCES.0)
    }

    fn proves(&self) -> bool {
        self.necessary
    }

    fn survey(
        &mut self,
        design: &[u32],
        spans: &[RangeInclusive<u32>],
        _: Accuracy,
        _: &Control,
    ) -> Result<Risks> {
        // For each part and each multiple in its span, by how much that would change what is not mended.
        let mut changes: Vec<_> = spans.iter().map(|span| vec![[0.0; 2]; span.clone().count()]).collect();
        let mut change = |part: u32, affects: &dyn Fn(u32) -> bool, masses: [f64; 2], sign: f64| {
            let Some(span) = spans.get(part as usize) else { return };
            let affected = span.clone().zip(&mut changes[part as usize]).filter(|entry| affects(entry.0));
            affected.for_each(|(_, sums)| add(sums, masses, sign));
        };
        let mut unmended = [0.0; 2];
        for (need, masses) in &self.needs {
            let mut lacking = need.iter().filter(|&&(part, multiple)| design[part as usize] < multiple);
            let Some(&(part, multiple)) = lacking.next() else {
                need.iter()
                    .for_each(|&(part, multiple)| change(part, &|other| other < multiple, *masses, 1.0));
                continue;
            };
            add(&mut unmended, *masses, 1.0);
            if lacking.next().is_none() {
                change(part, &|other| other >= multiple, *masses, -1.0);
            }
        }
        let changed = |by: &[f64; 2]| self.risk([unmended[0] + by[0], unmended[1] + by[1]]);
        let changed =
            spans.iter().zip(&changes).map(|(span, by)| (*span.start(), by.iter().map(changed).collect()));
        // Each sample stands for as much as one of so many plain ones would.
        let samples = if self.is_tight() { 0 } else { (self.samples as f64 / self.open) as u64 };
        Ok(Risks { risk: self.risk(unmended), tight: self.is_tight(), samples, changed: changed.collect() })
    }

    /// Mends the scenario that is likeliest for its price, or for the root of that if the wish is bold.
    fn route(&self, space: &Designs, Wish { design, prices, bold, .. }: Wish, _: &Control) -> Option<Design> {
        let meeting = |design: &[u32], need: &[(u32, u32)]| {
            let mut design = design.to_vec();
            need.iter()
                .for_each(|&(part, multiple)| design[part as usize] = multiple.max(design[part as usize]));
            design
        };
        let (mut best, original) = ((0.0, None), space.original());
        for (need, masses) in &self.needs {
            let added = |&(part, multiple): &(u32, u32)| {
                f64::from(multiple.saturating_sub(design[part as usize])) * prices[part as usize]
            };
            let price: f64 = need.iter().map(added).sum();
            let merit = (masses[0] + masses[1]) / if bold { price.sqrt() } else { price };
            if price > 0.0 && merit > best.0 && space.fits(&meeting(&original, need), i64::MAX) {
                best = (merit, Some(need));
            }
        }
        best.1.map(|need| meeting(design, need))
    }
}

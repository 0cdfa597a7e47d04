//! Surveys designs, and keeps those that no cheaper one matches.

use std::ops::RangeInclusive;

use flowrel_base::control::{Control, Progress, Stop};
use flowrel_base::error::Error;

use super::Design;
use super::appraiser::{Appraiser, Risks};
use super::designs::Designs;
use super::tuning::{PATIENCE, SAMPLED_MARGIN};
use crate::planning::risk::{Accuracy, Range};

/// Risks that agree to this share are equal.
pub const TIE: f64 = 1e-12;

/// Why a search ended early.
pub enum Break {
    Halt(Stop),
    Fail(Error),
}

/// The result of a step of a search.
pub type Attempt<T> = Result<T, Break>;

/// A design within the limits.
#[derive(Debug, Clone)]
pub struct Kept {
    pub design: Design,
    pub cost: i64,
    pub risk: Range,
    /// The figure that designs are compared by.
    pub score: f64,
}

/// What the searches share: the designs found so far, and from them what a better one must achieve.
pub struct Front<'a> {
    pub appraiser: &'a mut dyn Appraiser,
    pub space: Designs,
    /// Ascending in cost and falling in score.
    pub entries: Vec<Kept>,
    /// The risk to reach at the least cost. Without it, the least risk is wanted.
    pub target: Option<f64>,
    /// Designs that cost more are not wanted.
    pub most_cost: i64,
    /// Of the final figures, and of the proof.
    pub tolerance: f64,
    /// Of a first look at a design, which decides most questions.
    pub rough: f64,
    /// The components whose next copy has been among the best at some design.
    pub shortlist: Vec<bool>,
    pub surveys: u64,
    pub method: &'static str,
}

impl Front<'_> {
    /// The answer so far: the cheapest design that reaches the target, or else the one of least risk.
    pub fn best(&self) -> Option<&Kept> {
        let mut allowed = self.entries.iter().filter(|entry| entry.cost <= self.most_cost);
        allowed.clone().find(|entry| self.reaches(entry.score)).or(allowed.next_back())
    }

    pub fn reaches(&self, risk: f64) -> bool {
        self.target.is_some_and(|target| risk <= target)
    }

    /// Whether a design that reaches the target is known.
    pub fn reached(&self) -> bool {
        self.best().is_some_and(|best| self.reaches(best.score))
    }

    /// Whether the best design counts for a guaranteed figure, and not an estimate.
    pub fn certain(&self) -> bool {
        self.best().is_some_and(|best| best.score >= best.risk.upper)
    }

    /// The most that a better design may cost.
    pub fn allowance(&self) -> i64 {
        self.best().filter(|best| self.reaches(best.score)).map_or(self.most_cost, |best| best.cost - 1)
    }

    /// Whether a design of this risk, within the allowance, would be better than the best.
    pub fn promising(&self, risk: f64) -> bool {
        let beats =
            |best: &Kept| !self.reaches(best.score) && risk < best.score * (1.0 - 2.0 * self.tolerance - TIE);
        self.reaches(risk) || self.best().is_none_or(beats)
    }

    /// Surveys `design` for at most `seconds`, and keeps it if it is worth keeping.
    pub fn visit(
        &mut self,
        design: &[u32],
        spans: &[RangeInclusive<u32>],
        (accuracy, seconds): (Accuracy, f64),
        control: &Control,
    ) -> Attempt<Risks> {
        control.check().map_err(Break::Halt)?;
        let brief = control.slice(seconds).silent();
        let risks = self.appraiser.survey(design, spans, accuracy, &brief).map_err(Break::Fail)?;
        control.check().map_err(Break::Halt)?;
        self.surveys += 1;
        let (cost, risk) = (self.space.cost(design), risks.risk);
        let score = self.score(&risks);
        self.entries.retain(|entry| entry.design != design || entry.risk.width() <= risk.width());
        let matched = |entry: &Kept| {
            entry.design == design || (entry.cost <= cost && entry.score <= score * (1.0 + TIE))
        };
        let newly_reached = self.reaches(score) && !self.reached();
        if self.space.fits(design, i64::MAX) && (newly_reached || !self.entries.iter().any(matched)) {
            let outdone = |entry: &Kept| entry.cost >= cost && entry.score * (1.0 + TIE) >= score;
            self.entries.retain(|entry| !outdone(entry));
            let place = self.entries.partition_point(|entry| entry.cost < cost);
            self.entries.insert(place, Kept { design: design.to_vec(), cost, risk, score });
        }
        if let Some(best) = self.best() {
            let Range { lower, upper, .. } = best.risk * self.appraiser.scale().unit_and_full().0;
            let gap = if upper > lower { (upper - lower) / lower } else { 0.0 };
            let (method, work) = (self.method, self.surveys);
            control.report(Progress { seconds: 0.0, method, work, lower, upper, gap });
        }
        Ok(risks)
    }

    /// A design must not win by the looseness of its bounds, so it counts for its upper bound. Where that stays
    /// wide the estimate has to serve; against a target, only a sampled one does, with a wide margin.
    fn score(&self, Risks { risk, samples, tight, .. }: &Risks) -> f64 {
        if *tight || (*samples == 0 && (self.target.is_some() || risk.value == 0.0)) {
            risk.upper
        } else if self.target.is_none() {
            risk.value
        } else {
            let each = self.appraiser.scale().unit_and_full().1 / *samples as f64;
            risk.upper.min(risk.value + SAMPLED_MARGIN * ((risk.value * each).sqrt() + each))
        }
    }

    /// Surveys `design` alone, to the full tolerance.
    pub fn weigh(&mut self, design: &[u32], control: &Control) -> Attempt<Risks> {
        self.visit(design, &[], (within(self.tolerance), patience(control)), control)
    }

    /// Takes out of the best design the copies that make no difference.
    pub fn trim(&mut self, control: &Control) -> Attempt<()> {
        let Some(mut design) = self.best().map(|best| best.design.clone()) else { return Ok(()) };
        loop {
            let spans: Vec<_> = design.iter().map(|&copies| 1..=copies).collect();
            let risks = self.visit(&design, &spans, (within(self.tolerance), patience(control)), control)?;
            let idle =
                |id: usize, copies: u32| risks.with(id, copies).upper <= risks.risk.upper * (1.0 + TIE);
            let fewer =
                |id: usize| (1..design[id]).find(|&copies| idle(id, copies)).map(|copies| (id, copies));
            let Some((id, copies)) = (0..design.len()).find_map(fewer) else { return Ok(()) };
            design[id] = copies;
        }
    }
}

/// Every risk to within `tolerance` of the design's own.
pub fn within(tolerance: f64) -> Accuracy {
    Accuracy { tolerance, least_share: 1.0, negligible: 0.0, eager: false }
}

/// How long one survey of a search may take.
pub fn patience(control: &Control) -> f64 {
    let seconds = control.limits.seconds;
    if seconds.is_finite() { (PATIENCE.0 * seconds).max(PATIENCE.1) } else { PATIENCE.2 }
}

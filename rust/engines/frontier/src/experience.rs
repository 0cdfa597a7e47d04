//! What one sweep tells the next along the same stages: how much work lies ahead, and how fast layers grow.
//!
//! Dropping a state loses its mass and saves about the same work at any stage. So the least is lost where all stages
//! have one *threshold* of mass. Even shares of the work miss that by far: in a layered network they keep states of
//! 1e-18 in the early layers, and drop those of 1e-9 in the late ones.
//!
//! So each stage takes the threshold at which it and the stages ahead would just spend the work that is left. Its own
//! work is known from its layer. Theirs is taken to grow as a power of the threshold, read from the last sweep's
//! layers.

use flowrel_base::sum::onwards;

use crate::cutoff::{RANKS, Ranks, mass_at};
use crate::tuning::{CAUTION, EVEN_ALLOWANCE, GROWTH, GROWTH_MARGIN, POWER_RANKS};

/// What a sweep saw at one stage.
pub(crate) struct Seen {
    pub ranks: Ranks,
    /// The parents that it kept, the work of each, and the states that they led to.
    pub kept: f64,
    pub parent_work: f64,
    pub children: usize,
}

/// Empty before the first sweep.
#[derive(Debug, Clone, Default)]
pub struct Experience {
    /// The rank of the one threshold that would have taken the last sweep's work.
    rank: usize,
    /// The work from each stage on, and a last 0: at that threshold, and at one that is [`POWER_RANKS`] heavier.
    ahead: [Vec<f64>; 2],
    /// For each stage, the work of a parent and the states that it led to.
    parents: Vec<(f64, f64)>,
}

impl Experience {
    pub(crate) fn new(stages: &[Seen]) -> Self {
        let works =
            |rank: usize| stages.iter().map(move |seen| (seen.ranks.up_to(rank) + 1.0) * seen.parent_work);
        let spent: f64 = stages.iter().map(|seen| seen.kept * seen.parent_work).sum();
        let ranks: Vec<_> = (POWER_RANKS..RANKS).collect();
        // Far below a stage's cutoff the layers after it lack states, so the work ahead would seem to grow no more.
        let is_whole =
            |rank: usize| stages.iter().all(|seen| seen.ranks.up_to(rank - POWER_RANKS) <= seen.kept);
        let rank =
            POWER_RANKS + ranks.partition_point(|&rank| works(rank).sum::<f64>() < spent && is_whole(rank));
        Self {
            rank,
            ahead: [rank, rank - POWER_RANKS].map(|rank| onwards(works(rank).chain([0.0]))),
            parents: stages.iter().map(|seen| (seen.parent_work, seen.children as f64 / seen.kept)).collect(),
        }
    }

    /// The work to count on after `stage` at the last sweep's threshold, and by how much its logarithm grows with each
    /// rank.
    fn after(&self, stage: usize) -> (f64, f64) {
        let [ahead, less] = self.ahead.each_ref().map(|ahead| ahead[stage + 1]);
        let power = if ahead > 0.0 { CAUTION.0 * (ahead / less).ln() / POWER_RANKS as f64 } else { 0.0 };
        (CAUTION.1 * ahead, power)
    }

    /// The threshold at which the stages after `stage` would spend what is left of this `work` once it has taken all
    /// its `parents`. 0 if they seem to need none.
    pub(crate) fn threshold(&self, stage: usize, parents: usize, work: f64) -> f64 {
        let Some(&(parent_work, _)) = self.parents.get(stage) else { return 0.0 };
        let ((ahead, power), left) = (self.after(stage), work - parents as f64 * parent_work);
        if power > 0.0 && left > 0.0 { mass_at(self.rank as f64 + (left / ahead).ln() / power) } else { 0.0 }
    }

    /// How many of the parents at `stage`, which have these `ranks`, to keep with this `work` left. None before the
    /// first sweep.
    pub(crate) fn affordable(&self, stage: usize, ranks: &Ranks, work: f64) -> Option<f64> {
        let (parent_work, _) = *self.parents.get(stage)?;
        let (ahead, power) = self.after(stage);
        let spare =
            |rank: usize| (work - ahead * (power * (rank as f64 - self.rank as f64)).exp()) / parent_work;
        Some(ranks.fitting(spare))
    }

    /// The share that `stage` gets of the allowance that is left: mostly as its work, and the rest evenly.
    pub(crate) fn allowance_share(&self, stage: usize) -> Option<f64> {
        let (ahead, stages) = (self.ahead[0].get(stage..)?, self.parents.len().checked_sub(stage)?);
        let by_work = 1.0 - ahead.get(1)? / ahead[0];
        Some((1.0 - EVEN_ALLOWANCE) * by_work + EVEN_ALLOWANCE / stages as f64)
    }

    /// The states to plan memory for, for each parent at `stage`.
    pub(crate) fn growth(&self, stage: usize) -> f64 {
        self.parents.get(stage).map_or(GROWTH, |&(_, growth)| GROWTH_MARGIN * growth.max(1.0))
    }
}

//! Boxes as an engine: a round is a run of passes with falling thresholds, each guessed from the pass before.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use flowrel_base::control::{Control, Stop};
use flowrel_base::parallel::{self, Tickets};
use flowrel_engine::{Budget, Engine, Round, Share, Traits};
use flowrel_model::model::Capacity;
use flowrel_model::reduce::Block;
use flowrel_model::system::System;

use crate::has_few_states;
use crate::sums::BoxSums;
use crate::tuning::*;
use crate::walk::{Pass, Tree, walk};

/// How many boxes were skipped, by the binary exponent of their weight.
#[derive(Default)]
pub struct Skipped(Vec<u64>);

impl Skipped {
    #[inline]
    pub fn add(&mut self, weight: f64) {
        let octave = 1023usize.saturating_sub((weight.to_bits() >> 52) as usize);
        if self.0.len() <= octave {
            self.0.resize(octave + 1, 0);
        }
        self.0[octave] += 1;
    }

    pub fn absorb(&mut self, other: &Self) {
        self.0.resize(self.0.len().max(other.0.len()), 0);
        self.0.iter_mut().zip(&other.0).for_each(|(mine, theirs)| *mine += theirs);
    }

    /// A threshold that the heaviest of them reaches.
    pub fn heaviest(&self) -> f64 {
        self.0
            .iter()
            .position(|&count| count > 0)
            .filter(|&octave| octave < 1000)
            .map_or(0.0, |octave| (-(octave as f64)).exp2())
    }

    /// How many more boxes a pass would visit at `threshold`.
    pub fn boxes(&self, threshold: f64, growth: f64) -> f64 {
        let each = |(octave, &count): (usize, &u64)| {
            let above = 1.0 - octave as f64 - threshold.max(1e-300).log2();
            count as f64 * above.clamp(0.0, 1.0) * (growth * (above - 0.5).max(0.0)).exp2()
        };
        self.0.iter().enumerate().filter(|entry| *entry.1 > 0).map(each).sum()
    }
}

/// The last pass that kept to its threshold.
struct Past {
    threshold: f64,
    work: f64,
    boxes: u64,
    seconds: f64,
    unresolved: f64,
    skipped: Skipped,
}

/// The engine, for any system and any sums.
pub struct Boxes<Y> {
    tree: Tree<Y>,
    traits: Traits,
    past: Option<Past>,
    /// The least weight of a box in the trunk.
    trunk: Option<f64>,
    /// The powers that `tuning` describes. The cost is 0 until it is known.
    growth: f64,
    cost: f64,
    gain: f64,
}

/// The share of the states that `round` left unresolved, as its sums weigh them.
fn unresolved<S: BoxSums>(round: &Round<S>) -> f64 {
    round.tally.low.total().max(round.sums.unresolved())
}

impl<Y: System> Boxes<Y> {
    /// Boxes of `block`'s components, which are split in this `order`. `system` is in its top state, and has no value
    /// below `least`.
    pub fn new(block: &Arc<Block>, mut system: Y, least: Capacity, order: Vec<u32>, traits: Traits) -> Self {
        let mut places = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&component, place)| places[component as usize] = place);
        system.evaluate();
        let traits =
            Traits { favourite: has_few_states(block), splits: true, draw_work: Some(0.0), ..traits };
        let tree = Tree { block: Arc::clone(block), top: system, least, order, places };
        Self { tree, traits, past: None, trunk: None, growth: GROWTH.0, cost: 0.0, gain: GAIN.0 }
    }

    /// The threshold at which a pass should take `work`.
    fn threshold(&self, work: f64) -> f64 {
        let Some(past) = &self.past else { return if self.traits.favourite { 0.0 } else { 1.0 } };
        let more = (work / past.work - 1.0) * past.boxes as f64;
        let mut threshold = past.skipped.heaviest().min(past.threshold);
        let least =
            if self.cost > 0.0 { past.threshold * (past.work / work).powf(1.0 / self.cost) } else { 0.0 };
        while threshold / THRESHOLD_STEP > least
            && past.skipped.boxes(threshold / THRESHOLD_STEP, self.growth) <= more
        {
            threshold = if threshold > f64::MIN_POSITIVE { threshold / THRESHOLD_STEP } else { 0.0 };
        }
        threshold
    }

    /// The budget of the next pass on the way to `budget`, and whether it is the last.
    fn next_pass(&self, budget: Budget) -> (Budget, bool) {
        let Some(past) = &self.past else { return (Budget::new(0.0, 0.0), false) };
        // The passes that find the trunk do not depend on the budget, so that all shares find the same one.
        if self.trunk.is_none() {
            return (Budget::new(STRIDE.1 / STRIDE.0 * past.work, 0.0), false);
        }
        let enough = MARGIN * (past.unresolved / budget.allowance).powf(1.0 / self.gain);
        let stride = if budget.sampling.is_none() { enough.max(STRIDE.0).min(STRIDE.1) } else { STRIDE.1 };
        let (shortest, reach) = (STRIDE.0 * past.work, stride * past.work);
        if reach >= budget.work {
            let finishes = stride < STRIDE.1 && reach < FINISHING * budget.work;
            return (if finishes { Budget { work: reach, ..budget } } else { budget }, true);
        }
        let work = if stride < STRIDE.1 { reach } else { (EARLY_SHARE * budget.work).clamp(shortest, reach) };
        (Budget { work, sampling: None, ..budget }, false)
    }

    /// A pass that decides how shares split may not `hurry` for the clock.
    fn pass<S: BoxSums>(
        &mut self,
        given: &S::Given,
        budget: Budget,
        hurry: bool,
        control: &Control,
    ) -> Result<Round<S>, Stop> {
        let (threshold, start) = (self.threshold(budget.work), control.elapsed());
        let threads = if self.trunk.is_some() { budget.threads(control) } else { 1 };
        // A pass that overruns finishes at the last threshold, whose cost is known.
        let (fallback, seconds) =
            self.past.as_ref().map_or((threshold, 0.0), |past| (past.threshold, past.seconds));
        let pass = Pass {
            budget,
            threshold,
            fallback,
            trunk: self.trunk.unwrap_or(fallback),
            deadline: if hurry {
                control.limits.seconds - RESERVE.0 * seconds - RESERVE.1
            } else {
                f64::INFINITY
            },
            tickets: Tickets::new(usize::MAX),
            spent: AtomicU64::new(0),
        };
        let mut parts =
            parallel::each(control, 0..threads, |thread| walk(&self.tree, given, &pass, thread, control));
        let mut all = parts.swap_remove(0)?;
        for part in parts {
            let part = part?;
            all.round.absorb(&part.round);
            all.skipped.absorb(&part.skipped);
            all.fell_back |= part.fell_back;
        }
        let (work, boxes, seconds) = (all.round.work, all.round.count, control.elapsed() - start);
        let now = Past {
            threshold,
            work,
            boxes,
            seconds,
            unresolved: unresolved(&all.round),
            skipped: all.skipped,
        };
        self.learn(now, all.fell_back);
        Ok(all.round)
    }

    /// Corrects the guesses by the pass that has just ended.
    fn learn(&mut self, now: Past, fell_back: bool) {
        if let Some(past) = &self.past {
            let expected = past.skipped.boxes(now.threshold, self.growth).max(1.0);
            let error = if fell_back {
                1.0
            } else {
                (now.boxes.saturating_sub(past.boxes).max(1) as f64 / expected).ln()
            };
            self.growth = (self.growth + LEARNING_RATE * error).clamp(GROWTH.1, GROWTH.2);
            if !fell_back && now.work > TELLING.0 * past.work && past.boxes > TELLING.1 {
                let more = (now.work / past.work).ln();
                self.cost = (more / (past.threshold / now.threshold).ln()).clamp(COST.0, COST.1);
                self.gain = ((past.unresolved / now.unresolved).ln() / more).clamp(GAIN.1, GAIN.2);
            }
        }
        if !fell_back {
            self.past = Some(now);
        }
    }
}

impl<Y: System, S: BoxSums> Engine<S> for Boxes<Y> {
    fn describe(&self) -> Traits {
        self.traits
    }

    fn run(&mut self, given: &S::Given, mut budget: Budget, control: &Control) -> Result<Round<S>, Stop> {
        let (mut work, whole) = (0.0, budget.share == Share::ALL);
        budget.allowance /= budget.share.count as f64;
        budget.work *= if budget.last { LAST_ROUND } else { 1.0 };
        loop {
            let (step, last) = self.next_pass(budget);
            let before = self.past.as_ref().map(|past| past.threshold);
            let round = self.pass(given, step, whole || self.trunk.is_some(), control)?;
            work += round.work;
            let (unresolved, plain) =
                (unresolved(&round), budget.sampling.is_none() && (whole || self.trunk.is_some()));
            if last || unresolved == 0.0 || (plain && (unresolved <= budget.allowance || work >= budget.work))
            {
                // A pass of the whole tree counts only in the first share.
                let repeated = step.share == Share::ALL && budget.share.index > 0;
                return Ok(Round { work, ..if repeated { Round::default() } else { round } });
            }
            if let Some(past) = &mut self.past {
                let room = if Some(past.threshold) == before { STUCK_GROWTH } else { 1 };
                (past.work, past.boxes) = (past.work * room as f64, past.boxes * room);
                self.trunk = self.trunk.or((past.boxes >= TRUNK_BOXES).then_some(past.threshold));
            }
        }
    }
}

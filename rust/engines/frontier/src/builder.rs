//! Builds the layers of a sweep one from another, dropping the lightest states to keep within a ration.
//!
//! A [`Spec`] says what a state is and what follows from it. The builder owns the layers, and decides how many
//! states of each to keep. *Position* `p` is the layer between stages `p - 1` and `p`.

use flowrel_base::control::{Control, Stop};
use flowrel_base::sum::onwards;

use crate::cutoff::Cutoff;
use crate::experience::{Experience, Seen};
use crate::store::{Layer, Visitor};
use crate::tuning::{
    FEWEST_STATES, KEPT_WHOLE, LATE, LEAST_KEPT, LEAST_SHARE, NEXT_LAYER_SHARE, OVERDRAFT, PRUNING,
    PRUNING_WHEN_CROWDED, TIMED_WORK,
};

/// A kind of sweep, along one plan.
pub trait Spec {
    /// A layer this small is kept whole even where the allowance would let some of it go.
    const FEW_STATES: usize = 200;

    fn stages(&self) -> usize;
    /// The words of a state at `position`.
    fn words(&self, position: usize) -> usize;
    /// The one state at position 0.
    fn root(&self) -> Vec<u64> {
        vec![0; self.words(0)]
    }
    /// The work to expect of each parent at `stage`.
    fn parent_work(&self, stage: usize) -> f64;
    /// How full the layers from `stage` on are expected to be, on average, if none keeps more than `states`.
    fn fullness(&self, _stage: usize, _states: usize) -> f64 {
        1.0
    }
    /// The most parents at `stage` that its own records have room for.
    fn most_parents(&self, _stage: usize) -> usize {
        usize::MAX
    }
    /// The mass that may be dropped in all, given the `ration`'s allowance and what the sweep has proved so far.
    fn allowance(&self, ration: f64) -> f64 {
        ration
    }
    /// Runs `stage`, by one call of [`Stage::run`]. An error means that the run was halted.
    fn advance(&mut self, stage: &mut Stage) -> Result<Spent, Stop>;
}

/// One stage, with its cutoff decided.
pub struct Stage<'a> {
    pub number: usize,
    pub parents: &'a Layer,
    pub cutoff: Cutoff,
    /// Filled by [`Stage::run`].
    pub children: &'a mut Layer,
    /// The words of a child, and the bytes for all of them.
    room: (usize, usize),
    /// When it is late.
    deadline: f64,
    /// The children filled their memory, so some parents were dropped that the cutoff keeps.
    pub overflowed: bool,
    control: &'a Control,
}

impl Stage<'_> {
    /// Children lighter than this are not worth making.
    pub fn lightest_child(&self) -> f64 {
        self.cutoff.lightest() * if self.cutoff.crowded { PRUNING_WHEN_CROWDED } else { PRUNING }
    }

    /// Shows every parent to one of `visitors`, of which there is one for each thread that may be used.
    pub fn run(&mut self, visitors: &mut [impl Visitor]) -> Result<(), Stop> {
        let mut visitors: Vec<_> = visitors.iter_mut().map(|visitor| visitor as &mut dyn Visitor).collect();
        self.overflowed = self.parents.advance(
            (self.cutoff, self.deadline),
            self.children,
            self.room,
            &mut visitors,
            self.control,
        )?;
        Ok(())
    }
}

/// What a stage took.
pub struct Spent {
    pub work: f64,
    /// States, as the spec counts them for its user.
    pub count: u64,
    /// The mass of the states dropped and of the children not made.
    pub dropped: f64,
}

/// What a sweep may spend.
#[derive(Debug, Clone, Copy)]
pub struct Ration {
    pub work: f64,
    /// The mass that may be dropped even if there is work to spare.
    pub allowance: f64,
    pub bytes: usize,
    /// The most states that it may end with.
    pub last_states: usize,
    /// Hurry if the clock would pass this.
    pub deadline: f64,
}

/// What a sweep saw at one position.
#[derive(Debug, Clone, Copy, Default)]
pub struct Census {
    pub states: usize,
    /// The mass dropped before it.
    pub dropped: f64,
}

/// A sweep as far as it went.
pub struct Swept {
    /// The last layer reached.
    pub layer: Layer,
    /// One for each position reached.
    pub censuses: Vec<Census>,
    pub work: f64,
    pub count: u64,
    /// Memory made it drop states.
    pub starved: bool,
    /// Why it ended before its last stage, if it did.
    pub halted: Option<Stop>,
}

impl Swept {
    /// The mass dropped so far.
    pub fn dropped(&self) -> f64 {
        self.censuses.last().map_or(0.0, |census| census.dropped)
    }

    /// The sweep, if it reached its end.
    pub fn whole(self) -> Result<Self, Stop> {
        self.halted.map_or(Ok(self), Err)
    }

    /// The work that is left, by the ration and by the clock, for a sweep that began at `start` and has this share
    /// `ahead` of it.
    fn work_left(&self, ration: Ration, ahead: f64, start: f64, control: &Control) -> f64 {
        let mut left = (ration.work - self.work).max(LEAST_SHARE * ahead * ration.work);
        if self.work > TIMED_WORK {
            let now = control.elapsed();
            left = left.min((ration.deadline - now) * self.work / (now - start));
        }
        left.max(OVERDRAFT * self.work)
    }
}

/// The most parents that fit the memory at the stage of that `number`, and the bytes for their children.
fn room<S: Spec>(spec: &S, number: usize, parents: &Layer, growth: f64, ration: Ration) -> (usize, usize) {
    let state = Layer::bytes_per_state(spec.words(number + 1));
    let most = if number + 1 == spec.stages() { ration.last_states } else { usize::MAX };
    let bytes =
        ration.bytes.saturating_sub(parents.bytes()).min((NEXT_LAYER_SHARE * ration.bytes as f64) as usize);
    let bytes = bytes.min(most.saturating_mul(state));
    (spec.most_parents(number).min(((bytes / state) as f64 / growth) as usize), bytes)
}

/// Sweeps `spec` from its root. Each stage gets a share of what the earlier ones left, of work and of allowance: as
/// `experience` says or, in a first sweep, an even one. A whole sweep renews the experience. It reuses the memory of a
/// `spare` layer.
pub fn build<S: Spec>(
    spec: &mut S,
    ration: Ration,
    experience: &mut Experience,
    spare: Layer,
    control: &Control,
) -> Swept {
    let (layer, censuses) = (Layer::root(&spec.root()), vec![Census { states: 1, dropped: 0.0 }]);
    let mut swept = Swept { layer, censuses, work: 0.0, count: 0, starved: false, halted: None };
    let (mut next, mut seen, start) = (spare, Vec::new(), control.elapsed());
    let works_ahead = onwards((0..spec.stages()).map(|stage| spec.parent_work(stage)));
    for (number, &ahead) in works_ahead.iter().enumerate() {
        let (states, ranks) = (swept.layer.len(), swept.layer.ranks());
        let (fullness, work) =
            (spec.fullness(number, states), swept.work_left(ration, ahead / works_ahead[0], start, control));
        let even = work / (fullness * ahead).max(spec.parent_work(number));
        // Once the sweep has overrun, the work that it counts on is only a reserve for even shares.
        let most = if work > ration.work - swept.work { even } else { f64::INFINITY };
        let planned =
            experience.affordable(number, &ranks, work).filter(|_| states as f64 > KEPT_WHOLE * even);
        let affordable = planned.map_or(even, |planned| planned.max(LEAST_KEPT * even).min(most));
        let affordable = affordable.max(FEWEST_STATES) as usize;
        let (fitting, bytes) = room(spec, number, &swept.layer, experience.growth(number), ration);

        let allowance = if states > S::FEW_STATES { spec.allowance(ration.allowance) } else { 0.0 };
        let allowance = (allowance - swept.dropped()).max(OVERDRAFT * allowance);
        let evenly = (fullness * (spec.stages() - number) as f64).recip();
        let share = experience.allowance_share(number).unwrap_or(evenly);
        // The children that are not made take about as much again, so even the last stage gets only half.
        let cutoff = ranks.cutoff(affordable.min(fitting), allowance * share / (1.0 + share));

        let (parents, children, room) = (&swept.layer, &mut next, (spec.words(number + 1), bytes));
        let share = if number + 1 < spec.stages() { LATE.0 } else { 1.0 };
        let deadline = if cutoff.crowded {
            (1.0 - share) * control.elapsed() + share * ration.deadline
        } else {
            f64::INFINITY
        };
        let mut stage =
            Stage { number, parents, cutoff, children, room, deadline, overflowed: false, control };
        let spent = match spec.advance(&mut stage) {
            Ok(spent) => spent,
            Err(stop) => return Swept { halted: Some(stop), ..swept },
        };
        swept.starved |= stage.overflowed || (cutoff.crowded && fitting < affordable);
        swept.censuses.push(Census { states: next.len(), dropped: swept.dropped() + spent.dropped });
        (swept.work, swept.count) = (swept.work + spent.work, swept.count + spent.count);
        let kept = cutoff.kept.max(1) as f64;
        // In a small layer, the work is mostly that of the stage itself.
        let parent_work =
            if cutoff.kept > S::FEW_STATES { spent.work / kept } else { spec.parent_work(number) };
        seen.push(Seen { ranks, kept, parent_work, children: next.len() });
        std::mem::swap(&mut swept.layer, &mut next);
    }
    *experience = Experience::new(&seen);
    swept
}

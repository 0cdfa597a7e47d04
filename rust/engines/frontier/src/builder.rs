//! Builds the layers of a sweep one from another, dropping the lightest states to keep within a ration.
//!
//! A [`Spec`] says what a state is and what follows from it. The builder owns the layers, and decides how many
//! states of each to keep. *Position* `p` is the layer between stages `p - 1` and `p`.

use flowrel_base::control::{Control, Stop};
use flowrel_base::sum::onwards;

use crate::cutoff::{Cutoff, Ranks};
use crate::experience::{Experience, Seen};
use crate::store::{Layer, Selection, Visitor};
use crate::tuning::{
    BORROWED, FEWEST_BANDED, FEWEST_STATES, GRACE, KEPT_WHOLE, LATE, LEAST_KEPT, LEAST_SHARE,
    NEXT_LAYER_SHARE, OVERDRAFT, PRUNING, PRUNING_WHEN_CROWDED, TIMED_WORK,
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
    selection: Selection,
    /// Children lighter than this are not worth making.
    pub lightest_child: f64,
    /// Filled by [`Stage::run`].
    pub children: &'a mut Layer,
    /// The words of a child, and the bytes for all of them.
    room: (usize, usize),
    /// The children filled their memory, so some parents were dropped that the cutoff keeps.
    pub overflowed: bool,
    control: &'a Control,
}

impl Stage<'_> {
    /// Which parents are kept, unless memory or time runs out.
    pub fn cutoff(&self) -> Cutoff {
        self.selection.cutoff
    }

    /// Shows every parent to one of `visitors`, of which there is one for each thread that may be used.
    pub fn run(&mut self, visitors: &mut [impl Visitor]) -> Result<(), Stop> {
        let mut visitors: Vec<_> = visitors.iter_mut().map(|visitor| visitor as &mut dyn Visitor).collect();
        self.overflowed =
            self.parents.advance(&self.selection, self.children, self.room, &mut visitors, self.control)?;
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
}

/// What a stage can count on.
#[derive(Clone, Copy)]
struct Outlook {
    /// The work that is left.
    work: f64,
    /// The parents that an even share of it affords, and the stage's even share of the allowance.
    even: f64,
    evenly: f64,
}

/// A sweep under way.
struct Builder<'a, S> {
    spec: &'a mut S,
    ration: Ration,
    experience: &'a Experience,
    control: &'a Control,
    swept: Swept,
    /// When it began.
    start: f64,
    /// The work of one parent at each stage from this one on.
    works_ahead: Vec<f64>,
    /// The mass at which the last crowded stage cut its layer.
    threshold: f64,
}

impl<S: Spec> Builder<'_, S> {
    /// The seconds that a unit of work has taken, once that is steady enough to plan by.
    fn pace(&self) -> Option<f64> {
        (self.swept.work > TIMED_WORK).then(|| (self.control.elapsed() - self.start) / self.swept.work)
    }

    /// When it should end. One that is late takes time from what comes after it.
    fn due(&self) -> f64 {
        self.ration.deadline.max(self.control.elapsed() + BORROWED * self.control.remaining())
    }

    /// The outlook of the stage of that `number`, by the ration and by the clock.
    fn outlook(&self, number: usize) -> Outlook {
        let (Self { spec, ration, swept, .. }, ahead) = (self, self.works_ahead[number]);
        let rationed =
            (ration.work - swept.work).max(LEAST_SHARE * ahead / self.works_ahead[0] * ration.work);
        let timely = self.pace().map_or(f64::INFINITY, |pace| (self.due() - self.control.elapsed()) / pace);
        let work = rationed.min(timely).max(OVERDRAFT * swept.work);
        let fullness = spec.fullness(number, swept.layer.len());
        Outlook {
            work,
            even: work / (fullness * ahead).max(spec.parent_work(number)),
            evenly: (fullness * (spec.stages() - number) as f64).recip(),
        }
    }

    /// The most parents that the work affords.
    fn affordable(&self, number: usize, ranks: &Ranks, Outlook { work, even, .. }: Outlook) -> usize {
        // Once the sweep has overrun, the work that it counts on is only a reserve for even shares.
        let most = if work > self.ration.work - self.swept.work { even } else { f64::INFINITY };
        let large = self.swept.layer.len() as f64 > KEPT_WHOLE * even;
        let planned = self.experience.affordable(number, ranks, work).filter(|_| large);
        planned.map_or(even, |planned| planned.max(LEAST_KEPT * even).min(most)).max(FEWEST_STATES) as usize
    }

    /// The most parents that fit the memory, and the bytes for their children.
    fn room(&self, number: usize) -> (usize, usize) {
        let (state, all) = (Layer::bytes_per_state(self.spec.words(number + 1)), self.ration.bytes);
        let bytes =
            all.saturating_sub(self.swept.layer.bytes()).min((NEXT_LAYER_SHARE * all as f64) as usize);
        let fitting = (bytes / state) as f64 / self.experience.growth(number);
        (self.spec.most_parents(number).min(fitting as usize), bytes)
    }

    /// The mass of the parents that may be dropped even if there is work to spare.
    fn allowance(&self, number: usize, outlook: Outlook) -> f64 {
        let large = self.swept.layer.len() > S::FEW_STATES;
        let all = if large { self.spec.allowance(self.ration.allowance) } else { 0.0 };
        let share = self.experience.allowance_share(number).unwrap_or(outlook.evenly);
        // The children that are not made take about as much again, so even the last stage gets only half.
        (all - self.swept.dropped()).max(OVERDRAFT * all) * share / (1.0 + share)
    }

    /// The lightest child worth making. A stage that keeps all its parents can have ten times as many children, so it
    /// goes by the threshold that the stages ahead will have or, if it is the last, by that of those before.
    fn lightest_child(&self, number: usize, cutoff: Cutoff, outlook: Outlook) -> f64 {
        if cutoff.crowded {
            return PRUNING_WHEN_CROWDED * cutoff.lightest();
        }
        let parents = self.swept.layer.len();
        let expected = if parents as f64 * self.experience.growth(number) <= KEPT_WHOLE * outlook.even {
            0.0
        } else if number + 1 < self.spec.stages() {
            self.experience.threshold(number, parents, outlook.work)
        } else {
            self.threshold
        };
        PRUNING * cutoff.lightest().max(expected)
    }

    /// When the stage is late. Never, if the sweep may yet finish the job.
    fn deadline(&self, number: usize, cutoff: Cutoff) -> f64 {
        if !cutoff.crowded && self.threshold == 0.0 {
            return f64::INFINITY;
        }
        let share = if number + 1 < self.spec.stages() { LATE.0 } else { 1.0 };
        (1.0 - share) * self.control.elapsed() + share * self.due()
    }

    /// The order of the parents that `cutoff` keeps. It must depend on neither the memory nor the clock, since workers
    /// split a join alike only if their rows come in one order.
    fn selection(&self, number: usize, ranks: &Ranks, cutoff: Cutoff) -> Selection {
        let deadline = self.deadline(number, cutoff);
        let band_ends = if cutoff.kept >= FEWEST_BANDED { ranks.band_ends(cutoff.kept) } else { Vec::new() };
        let end = self.control.elapsed() + self.control.remaining();
        Selection { cutoff, band_ends, deadlines: [(1.0 - GRACE) * deadline + GRACE * end, deadline] }
    }

    /// Runs the stage of that `number`. Its children fill `next`, which then changes places with their parents.
    fn step(&mut self, number: usize, next: &mut Layer) -> Result<Seen, Stop> {
        next.inherit_slots(&mut self.swept.layer);
        let (ranks, outlook) = (self.swept.layer.ranks(), self.outlook(number));
        let (affordable, (fitting, bytes)) = (self.affordable(number, &ranks, outlook), self.room(number));
        let cutoff = ranks.cutoff(affordable.min(fitting), self.allowance(number, outlook));
        let mut stage = Stage {
            number,
            parents: &self.swept.layer,
            selection: self.selection(number, &ranks, cutoff),
            lightest_child: self.lightest_child(number, cutoff, outlook),
            children: next,
            room: (self.spec.words(number + 1), bytes),
            overflowed: false,
            control: self.control,
        };
        let spent = self.spec.advance(&mut stage)?;
        let starved = stage.overflowed || (cutoff.crowded && fitting < affordable);

        let (swept, kept) = (&mut self.swept, cutoff.kept.max(1) as f64);
        std::mem::swap(&mut swept.layer, next);
        swept.censuses.push(Census { states: swept.layer.len(), dropped: swept.dropped() + spent.dropped });
        (swept.work, swept.count) = (swept.work + spent.work, swept.count + spent.count);
        swept.starved |= starved;
        if cutoff.crowded {
            self.threshold = cutoff.lightest();
        }
        // In a small layer, the work is mostly that of the stage itself.
        let parent_work =
            if cutoff.kept > S::FEW_STATES { spent.work / kept } else { self.spec.parent_work(number) };
        Ok(Seen { ranks, kept, parent_work, children: swept.layer.len() })
    }
}

/// Sweeps `spec` from its root. Each stage gets a share of what the earlier ones left, of work and of allowance: as
/// `experience` says or, in a first sweep, an even one. A whole sweep renews the experience. It reuses the memory of a
/// `spare` layer.
pub fn build<S: Spec>(
    spec: &mut S,
    ration: Ration,
    experience: &mut Experience,
    mut spare: Layer,
    control: &Control,
) -> Swept {
    let (layer, censuses) = (Layer::root(&spec.root()), vec![Census { states: 1, dropped: 0.0 }]);
    let swept = Swept { layer, censuses, work: 0.0, count: 0, starved: false, halted: None };
    let (stages, start) = (0..spec.stages(), control.elapsed());
    let works_ahead = onwards(stages.clone().map(|stage| spec.parent_work(stage)));
    let mut builder =
        Builder { spec, ration, experience, control, swept, start, works_ahead, threshold: 0.0 };
    let seen: Result<Vec<_>, _> = stages.map(|number| builder.step(number, &mut spare)).collect();
    let mut swept = builder.swept;
    match seen {
        Ok(seen) => *experience = Experience::new(&seen),
        Err(stop) => swept.halted = Some(stop),
    }
    swept
}

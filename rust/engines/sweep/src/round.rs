//! One round of a sweep: one half or two, then the join.

use std::marker::PhantomData;
use std::sync::Arc;

use flowrel_base::control::{Control, Stop};
use flowrel_base::log;
use flowrel_base::simd::Entry;
use flowrel_engine::{Accumulator, Budget, Share};
use flowrel_frontier::builder::{Census, Ration};
use flowrel_frontier::experience::Experience;
use flowrel_frontier::plan::Plan;
use flowrel_frontier::store::Layer;
use flowrel_model::model::Capacity;
use flowrel_model::reduce::Block;

use crate::half::{self, Goal};
use crate::join::{self, Cell, Reader, Savings, Side};
use crate::lower_bounds::LowerBounds;
use crate::program::Program;
use crate::shares::{Means, Shares};
use crate::table::{ChildBatch, Expander};
use crate::tuning::*;
use crate::worker::Accounts;

/// A compiled sweep, whatever the integers of its tables. Its flows are the block's, over its divisor.
pub trait Programs: Send + Sync {
    fn divisor(&self) -> Capacity;
    /// Makes children along the plan, for one thread.
    fn expander(&self) -> Box<dyn Expander + '_>;
    /// Runs a round within `bytes`, with one accumulator for each thread. Returns what the first half saw.
    fn run(
        &mut self,
        budget: Budget,
        bytes: usize,
        accumulators: &mut [Accumulator],
        control: &Control,
    ) -> Result<Vec<Census>, Stop>;
}

/// Compiles `plan` with the narrowest integers that hold `block`'s flows, and from its far end too if the halves are
/// to have a `meeting`. Outcomes of probability zero are left out, unless it is to keep the `impossible`.
pub fn compile(
    block: &Arc<Block>,
    plan: &Plan,
    meeting: Option<usize>,
    impossible: bool,
    control: &Control,
) -> Result<Box<dyn Programs>, Stop> {
    let compile = match block.ceiling / block.divisor() {
        0..=0xFF => Compiled::<u8, u16>::boxed,
        0x100..=0xFFFF => Compiled::<u16, u16>::boxed,
        0x1_0000..=<u32 as Cell>::LARGEST => Compiled::<u32, u32>::boxed,
        _ => Compiled::<u64, u64>::boxed,
    };
    compile(block, plan, meeting, impossible, control)
}

/// The programs of a sweep with entries of type `T`, which the join stores as `C`.
struct Compiled<T, C> {
    /// The block with its capacities divided by `divisor`.
    block: Arc<Block>,
    divisor: Capacity,
    forward: Program<T>,
    /// With the position of the forward program at which they meet.
    backward: Option<(Program<T>, usize)>,
    shares: Shares,
    savings: Savings,
    /// Of the sweep from each end.
    experience: [Experience; 2],
    cell: PhantomData<C>,
}

/// What the halves leave for the join, the probability that each dropped, and what the first saw.
struct Halves<C> {
    sides: [Side<C>; 2],
    lost: [f64; 2],
    /// What they gave up beside that, so that the join can take their rows.
    trimmed: f64,
    censuses: Vec<Census>,
}

impl<T: Entry, C: Cell> Compiled<T, C> {
    fn boxed(
        block: &Arc<Block>,
        plan: &Plan,
        meeting: Option<usize>,
        impossible: bool,
        control: &Control,
    ) -> Result<Box<dyn Programs>, Stop> {
        let (divisor, mut block) = (block.divisor(), Arc::clone(block));
        if divisor > 1 {
            let Block { model, ceiling, .. } = Arc::make_mut(&mut block);
            let capacities = model.components.iter_mut().flat_map(|part| &mut part.capacities);
            capacities.chain([ceiling]).for_each(|capacity| *capacity /= divisor);
        }
        let compile = |plan: &Plan| Program::<T>::new(&block, plan, impossible, control);
        let (forward, backward) =
            (compile(plan)?, meeting.map(|_| compile(&plan.reversed())).transpose()?.zip(meeting));
        let (shares, savings, experience) = (Shares::FIRST, Savings::default(), Default::default());
        Ok(Box::new(Self {
            block,
            divisor,
            forward,
            backward,
            shares,
            savings,
            experience,
            cell: PhantomData,
        }))
    }

    /// Sweeps from the start to the end.
    fn run_one_end(
        &mut self,
        means: Means,
        bytes: usize,
        accumulators: &mut [Accumulator],
    ) -> Result<Vec<Census>, Stop> {
        let Means { budget, control, .. } = means;
        let (allowance, deadline) = (ALLOWANCE[0] * budget.allowance, means.deadline(1.0));
        let ration = Ration { work: budget.work, allowance, bytes, deadline };
        let accounts = Accounts {
            pooled: budget.weighs_losses && !self.block.pass_or_fail,
            ..Accounts::plain(&self.block)
        };
        let goal = Goal { end: self.forward.moves.len(), fitting: usize::MAX, affordable: &|_| usize::MAX };
        let ration = (ration, &mut self.experience[0], Layer::default());
        Ok(half::sweep(&self.forward, goal, ration, accounts, accumulators, control)?.swept.censuses)
    }

    /// The ration of that `half`, once so much is `spent`.
    fn ration(&self, half: usize, means: Means, spent: f64, bytes: usize) -> Ration {
        let (share, _) = self.shares.of_half(half);
        let (work, allowance) = (share * means.work_left(spent), ALLOWANCE[1] * means.budget.allowance);
        Ration { work, allowance, bytes, deadline: means.deadline(share) }
    }

    /// Sweeps from each end to the meeting.
    fn halves(
        &self,
        (means, bytes): (Means, usize),
        [of_front, of_back]: &mut [Experience; 2],
        accumulators: &mut [Accumulator],
    ) -> Result<Halves<C>, Stop> {
        let (block, forward, control) = (&self.block, &self.forward, means.control);
        let &(ref backward, meeting) = self.backward.as_ref().expect("it runs from both ends");
        let first = Reader::new(&forward.positions[meeting], C::new(block.ceiling));
        let fitting = bytes / first.bytes_per_row(accumulators.len()) / 2;
        let most_rows = |half: usize, spent: f64| {
            let [budget, _] = means.for_rows_and_run(means.of_join(spent, 0.0));
            (self.shares.of_half(half).1 * first.most_rows(budget)) as usize
        };
        let lower =
            LowerBounds::new(forward).filter(|_| !block.pass_or_fail && LowerBounds::new(backward).is_some());
        let accounts = Accounts { lower: lower.as_ref(), ..Accounts::plain(block) };
        let damages =
            |program, end, layer: &_| lower.as_ref().map_or(Vec::new(), |it| it.damages(program, end, layer));

        let goal = Goal { end: meeting, fitting, affordable: &|work| most_rows(0, work) };
        let ration = (self.ration(0, means, 0.0, bytes), of_front, Layer::default());
        let front = half::sweep(forward, goal, ration, accounts, accumulators, control)?;
        let (front_damages, front_lost) =
            (damages(forward, meeting, &front.swept.layer), front.swept.dropped());
        let past = first.side::<T>(&front.swept.layer, control)?;

        // What the second half settles or drops counts only where the first half kept its state.
        let (end, before) = (backward.moves.len() - meeting, spent(accumulators));
        let (second, tails) = (Reader::new(&backward.positions[end], C::default()), past.tails());
        let finish = |state: &[u64], accumulator: &mut Accumulator| {
            past.flow(tails.row_at(0, accumulator.uniform()), second.row::<T>(state))
        };
        let accounts = Accounts { weight: tails.0[0], finish: Some((end, &finish)), ..accounts };
        let goal = Goal { end, fitting, affordable: &|work| most_rows(1, before + work) };
        let bytes = bytes.saturating_sub(past.bytes() + size_of_val(&tails.0[..]));
        let ration = (self.ration(1, means, before, bytes), of_back, front.swept.layer);
        let back = half::sweep(backward, goal, ration, accounts, accumulators, control)?;

        let back_damages = damages(backward, end, &back.swept.layer);
        for (bounds, damages) in [(front.lower, back_damages), (back.lower, front_damages)] {
            bounds.into_iter().for_each(|lower| lower.finish(&damages, &mut accumulators[0].round.tally.low));
        }
        Ok(Halves {
            sides: [past, second.side::<T>(&back.swept.layer, control)?],
            lost: [front_lost, back.swept.dropped()],
            trimmed: front.trimmed + back.trimmed,
            censuses: front.swept.censuses,
        })
    }
}

fn spent(accumulators: &[Accumulator]) -> f64 {
    accumulators.iter().map(|accumulator| accumulator.round.work).sum()
}

impl<T: Entry, C: Cell> Programs for Compiled<T, C> {
    fn divisor(&self) -> Capacity {
        self.divisor
    }

    fn expander(&self) -> Box<dyn Expander + '_> {
        Box::new(ChildBatch::new(&self.forward))
    }

    fn run(
        &mut self,
        budget: Budget,
        bytes: usize,
        accumulators: &mut [Accumulator],
        control: &Control,
    ) -> Result<Vec<Census>, Stop> {
        let means = Means::new(budget, control);
        if self.backward.is_none() {
            return self.run_one_end(means, bytes, accumulators);
        }
        self.shares = self.shares.of_round(budget);
        let mut experience = self.experience.clone();
        let Halves { mut sides, lost, trimmed, censuses } =
            self.halves((means, bytes), &mut experience, accumulators)?;
        let [for_rows, rest] = means.for_rows_and_run(means.of_join(spent(accumulators), lost[0] + lost[1]));
        let trimmed = trimmed + join::trim(&self.block, &mut sides, for_rows, &mut accumulators[0], control);
        // Every share repeats the halves, and only the first counts them.
        for accumulator in accumulators.iter_mut().filter(|_| budget.share.index > 0) {
            (accumulator.round.tally, accumulator.round.drawn) = Default::default();
        }

        let finishes = lost[0] + lost[1] + trimmed <= budget.allowance;
        let joined = trimmed
            + join::join(&self.block, sides, (rest, finishes), &mut self.savings, accumulators, control)?;
        log!(
            round,
            control,
            "the halves drop {:.1e} and {:.1e}, and the join {joined:.1e}",
            lost[0],
            lost[1]
        );
        if budget.share == Share::ALL {
            self.experience = experience;
            self.shares = self.shares.rebalanced([lost[0], lost[1], joined]);
        }
        Ok(censuses)
    }
}

//! One round of a sweep: one half or two, then the join, and how they divide the work.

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

use crate::half;
use crate::join::{self, Cell, Reader, Savings, Side};
use crate::lower_bounds::LowerBounds;
use crate::program::Program;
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
    /// The shares of the work that go to the first half, the second half and the join.
    shares: [f64; 3],
    savings: Savings,
    /// Of the sweep from each end.
    experience: [Experience; 2],
    cell: PhantomData<C>,
}

/// What the halves leave for the join, the probability that each dropped, and what the first saw.
struct Halves<C> {
    sides: [Side<C>; 2],
    lost: [f64; 2],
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
        let (shares, savings, experience) = (FIRST_SHARES, Savings::default(), Default::default());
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
        budget: Budget,
        bytes: usize,
        accumulators: &mut [Accumulator],
        control: &Control,
    ) -> Result<Vec<Census>, Stop> {
        let (allowance, deadline) = (ALLOWANCE[0] * budget.allowance, deadline(budget, 1.0, control));
        let ration = Ration { work: budget.work, allowance, bytes, last_states: usize::MAX, deadline };
        let accounts = Accounts {
            pooled: budget.weighs_losses && !self.block.pass_or_fail,
            ..Accounts::plain(&self.block)
        };
        let (ration, end) = ((ration, &mut self.experience[0], Layer::default()), self.forward.moves.len());
        Ok(half::sweep(&self.forward, end, ration, accounts, accumulators, control)?.0.censuses)
    }

    /// Sweeps from each end to the meeting.
    fn halves(
        &self,
        (budget, bytes): (Budget, usize),
        [of_front, of_back]: &mut [Experience; 2],
        accumulators: &mut [Accumulator],
        control: &Control,
    ) -> Result<Halves<C>, Stop> {
        let (block, forward) = (&self.block, &self.forward);
        let &(ref backward, meeting) = self.backward.as_ref().expect("it runs from both ends");
        let first = Reader::new(&forward.positions[meeting], C::new(block.ceiling));
        let last_states = bytes / first.bytes_per_row(accumulators.len()) / 2;
        let ration = |share: f64, accumulators: &[Accumulator]| Ration {
            work: share * work_left(budget, accumulators),
            allowance: ALLOWANCE[1] * budget.allowance,
            // The other half's rows take the rest.
            bytes: bytes / 4 * 3,
            last_states,
            deadline: deadline(budget, share, control),
        };
        let lower =
            LowerBounds::new(forward).filter(|_| !block.pass_or_fail && LowerBounds::new(backward).is_some());
        let accounts = Accounts { lower: lower.as_ref(), ..Accounts::plain(block) };
        let damages =
            |program, end, layer: &_| lower.as_ref().map_or(Vec::new(), |it| it.damages(program, end, layer));

        let first_ration = ration(self.shares[0], accumulators);
        let (front, front_bounds) = half::sweep(
            forward,
            meeting,
            (first_ration, of_front, Layer::default()),
            accounts,
            accumulators,
            control,
        )?;
        let (front_damages, front_lost) = (damages(forward, meeting, &front.layer), front.dropped());
        let past = first.side::<T>(&front.layer, control)?;

        // What the second half settles or drops counts only where the first half kept its state.
        let end = backward.moves.len() - meeting;
        let (second, tails) = (Reader::new(&backward.positions[end], C::default()), past.tails());
        let finish = |state: &[u64], accumulator: &mut Accumulator| {
            past.flow(tails.row_at(0, accumulator.uniform()), second.row::<T>(state))
        };
        let accounts = Accounts { weight: tails.0[0], finish: Some((end, &finish)), ..accounts };
        let second_ration = ration(self.shares[1] / (1.0 - self.shares[0]), accumulators);
        let (back, back_bounds) = half::sweep(
            backward,
            end,
            (second_ration, of_back, front.layer),
            accounts,
            accumulators,
            control,
        )?;
        for (bounds, damages) in
            [(front_bounds, damages(backward, end, &back.layer)), (back_bounds, front_damages)]
        {
            bounds.into_iter().for_each(|lower| lower.finish(&damages, &mut accumulators[0].round.tally.low));
        }
        let (lost, future) = ([front_lost, back.dropped()], second.side::<T>(&back.layer, control)?);
        Ok(Halves { sides: [past, future], lost, censuses: front.censuses })
    }

    /// Moves work towards the part that lost most: each share goes halfway, in logarithms, to its share of the loss.
    fn rebalance(&mut self, lost: [f64; 3]) {
        let total: f64 = lost.iter().sum();
        if total > 0.0 {
            let pulls = [0, 1, 2].map(|part| (self.shares[part] * (lost[part] / total + LEAST_LOSS)).sqrt());
            let join = (pulls[2] / pulls.iter().sum::<f64>()).clamp(JOIN_SHARE.0, JOIN_SHARE.1);
            let first = (pulls[0] / (pulls[0] + pulls[1])).clamp(HALF_SHARE, 1.0 - HALF_SHARE);
            self.give_join(join, first);
        }
    }

    /// Gives this share of the work to the `join`, and this share of the rest to the `first` half.
    fn give_join(&mut self, join: f64, first: f64) {
        self.shares = [(1.0 - join) * first, (1.0 - join) * (1.0 - first), join];
    }
}

/// When a part of a round should end, if it is to take this `share` of the time left.
fn deadline(budget: Budget, share: f64, control: &Control) -> f64 {
    let seconds =
        (DEADLINE.0 * share).min(if share < 1.0 { DEADLINE.1 } else { DEADLINE.2 }) * control.remaining();
    if budget.share == Share::ALL { control.elapsed() + seconds } else { f64::INFINITY }
}

fn work_left(budget: Budget, accumulators: &[Accumulator]) -> f64 {
    let spent: f64 = accumulators.iter().map(|accumulator| accumulator.round.work).sum();
    (budget.work - spent).max(LEAST_WORK * budget.work)
}

/// The join's part of `budget`, which was meant for so many `seconds`, after halves that `lost` so much. In a last
/// round it takes the time that is left, however little that gains.
fn join_budget(
    budget: Budget,
    seconds: f64,
    lost: f64,
    accumulators: &[Accumulator],
    control: &Control,
) -> Budget {
    let allowance = ALLOWANCE[1] * budget.allowance;
    if budget.last && budget.share == Share::ALL {
        Budget { work: LAST_JOIN * budget.work * control.remaining() / seconds, allowance, ..budget }
    } else {
        Budget {
            work: work_left(budget, accumulators),
            allowance: allowance.max(LEAST_LOSS * lost),
            ..budget
        }
    }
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
        if self.backward.is_none() {
            return self.run_one_end(budget, bytes, accumulators, control);
        }
        if budget.last {
            self.give_join(LAST_JOIN_SHARE * self.shares[2], self.shares[0] / (1.0 - self.shares[2]));
        }
        let mut experience = self.experience.clone();
        let seconds = control.remaining().max(f64::MIN_POSITIVE);
        let Halves { mut sides, lost, censuses } =
            self.halves((budget, bytes), &mut experience, accumulators, control)?;
        let rest = join_budget(budget, seconds, lost[0] + lost[1], accumulators, control);
        let trimmed = join::trim(&self.block, &mut sides, rest, &mut accumulators[0], control);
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
            self.rebalance([lost[0], lost[1], joined]);
        }
        Ok(censuses)
    }
}

//! One round of a sweep: one half or two, then the join, and how they divide the work.

use std::marker::PhantomData;

use super::Visit;
use super::floor::Floor;
use super::half::{self, Accounts, Budget, Half};
use super::join::{self, Cell, Reader, Savings};
use super::program::Program;
use crate::control::{Control, Stop};
use crate::engine::{Effort, Ledger, Share};
use crate::reduce::Block;
use crate::vector::Entry;

/// A [`Compiled`] of any integer type.
pub trait Programs: Send {
    /// Runs a round within `bytes`, with one ledger for each thread. Returns the first half's visits.
    fn run(
        &mut self,
        block: &Block,
        meeting: usize,
        effort: Effort,
        bytes: usize,
        ledgers: &mut [Ledger],
        control: &Control,
    ) -> Result<Vec<Visit>, Stop>;
}

/// The programs of a sweep with entries of type `T`, which the join stores as `C`.
pub struct Compiled<T, C> {
    forward: Program<T>,
    backward: Option<Program<T>>,
    /// The parts of the work that go to the first half, the second half and the join.
    parts: [f64; 3],
    savings: Savings,
    cell: PhantomData<C>,
}

impl<T, C> Compiled<T, C> {
    pub fn new(forward: Program<T>, backward: Option<Program<T>>) -> Self {
        Self { forward, backward, parts: [0.22, 0.22, 0.56], savings: Savings::default(), cell: PhantomData }
    }

    /// Moves work towards the part that lost most. The join keeps a large part, as it slows when the halves grow.
    fn rebalance(&mut self, lost: [f64; 3]) {
        let total: f64 = lost.iter().sum();
        if total > 0.0 {
            let pulls = [0, 1, 2].map(|part| (self.parts[part] * (lost[part] / total + 0.03)).sqrt());
            let join = (pulls[2] / pulls.iter().sum::<f64>()).clamp(0.45, 0.8);
            let first = (pulls[0] / (pulls[0] + pulls[1])).clamp(0.2, 0.8);
            self.parts = [(1.0 - join) * first, (1.0 - join) * (1.0 - first), join];
        }
    }
}

impl<T: Entry, C: Cell> Programs for Compiled<T, C> {
    fn run(
        &mut self,
        block: &Block,
        meeting: usize,
        effort: Effort,
        bytes: usize,
        ledgers: &mut [Ledger],
        control: &Control,
    ) -> Result<Vec<Visit>, Stop> {
        let whole = effort.share == Share::ALL;
        let deadline = |part: f64| {
            if whole { control.elapsed() + part.min(0.97) * control.remaining() } else { f64::INFINITY }
        };
        let accounts = Accounts { weight: 1.0, pass_or_fail: block.pass_or_fail, finish: None, floor: None };
        let Some(backward) = &self.backward else {
            let budget = Budget {
                work: effort.work,
                slack: 0.85 * effort.slack,
                bytes,
                last_states: usize::MAX,
                deadline: deadline(1.0),
            };
            return Ok(half::sweep(&self.forward, meeting, budget, accounts, ledgers, control)?.visits);
        };
        let first = Reader::new(&self.forward.positions[meeting], C::new(block.ceiling));
        let last_states = bytes / first.bytes_per_row(ledgers.len()) / 2;
        let left = |ledgers: &[Ledger]| {
            ledgers.iter().fold(effort.work, |left, ledger| left - ledger.round.work).max(0.1 * effort.work)
        };
        let budget = |part: f64, left: f64| Budget {
            work: part * left,
            slack: 0.3 * effort.slack,
            bytes: bytes / 4 * 3,
            last_states,
            deadline: deadline(part + 0.05),
        };
        let floor =
            Floor::new(&self.forward).filter(|_| !block.pass_or_fail && Floor::new(backward).is_some());
        let accounts = Accounts { floor: floor.as_ref(), ..accounts };
        let damages = |program, end, layer: &_| {
            floor.as_ref().map_or(Vec::new(), |floor| floor.damages(program, end, layer))
        };
        let Half { layer, visits, floors } = half::sweep(
            &self.forward,
            meeting,
            budget(self.parts[0], effort.work),
            accounts,
            ledgers,
            control,
        )?;
        let past_damages = damages(&self.forward, meeting, &layer);
        let past = first.side::<T>(layer, control)?;

        // What the second half settles or drops counts only where the first half kept its state.
        let end = backward.moves.len() - meeting;
        let (second, tails) = (Reader::new(&backward.positions[end], C::default()), past.tails());
        let finish = |state: &[u64], ledger: &mut Ledger| {
            past.flow(tails.row_at(0, ledger.uniform()), second.row::<T>(state))
        };
        let accounts = Accounts { weight: tails.0[0], finish: Some((end, &finish)), ..accounts };
        let budget = budget(self.parts[1] / (1.0 - self.parts[0]), left(ledgers));
        let Half { layer, visits: back, floors: back_floors } =
            half::sweep(backward, end, budget, accounts, ledgers, control)?;
        for (floors, damages) in [(floors, damages(backward, end, &layer)), (back_floors, past_damages)] {
            floors.into_iter().for_each(|floor| floor.finish(&damages, &mut ledgers[0].round.tally.low));
        }
        let future = second.side::<T>(layer, control)?;
        // Every share repeats the halves, and only the first counts them.
        for round in ledgers.iter_mut().map(|ledger| &mut ledger.round).filter(|_| effort.share.index > 0) {
            (round.tally, round.drawn) = Default::default();
        }
        let lost = [visits[meeting].lost, back[end].lost];
        // There is no point in the join losing far less than the halves did.
        let slack = (0.3 * effort.slack).max(0.03 * (lost[0] + lost[1]));
        let rest = (Effort { work: left(ledgers), slack, ..effort }, lost[0] + lost[1] <= effort.slack);
        let joined = join::join(block, [past, future], rest, &mut self.savings, ledgers, control)?;
        if whole {
            self.rebalance([lost[0], lost[1], joined]);
        }
        Ok(visits)
    }
}

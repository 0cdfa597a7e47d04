//! A sweep from one end to a position, as a spec for the builder.

use flowrel_base::control::{Control, Stop};
use flowrel_base::simd::Entry;
use flowrel_engine::Accumulator;
use flowrel_frontier::builder::{Ration, Spec, Spent, Stage, Swept, build};
use flowrel_frontier::experience::Experience;
use flowrel_frontier::store::Layer;

use crate::lower_bounds::LowerBounds;
use crate::pools::Pools;
use crate::program::Program;
use crate::tuning::{BRANCHING_POWER, STAGE_WORK, STATE_WORK};
use crate::worker::{Accounts, Worker};

struct Half<'a, T> {
    program: &'a Program<T>,
    end: usize,
    workers: Vec<Worker<'a, T>>,
    /// What earlier stages have dropped, if that is pooled.
    pools: Pools,
}

impl<T: Entry> Half<'_, T> {
    /// Takes the pools through the stage at `position`, and returns how many children that made.
    fn pass_pools(&mut self, position: usize) -> u64 {
        let all = self.workers.iter_mut().map(|worker| &mut worker.pools).chain([&mut self.pools]);
        let all: Vec<_> = all.filter(|pools| !pools.is_empty()).map(std::mem::take).collect();
        if all.is_empty() {
            return 0;
        }
        let (next, count) =
            Pools::pass(all, self.program, position, &mut self.workers[0].accumulator.round.tally.low);
        self.pools = next;
        count as u64
    }
}

impl<T: Entry> Spec for Half<'_, T> {
    fn stages(&self) -> usize {
        self.end
    }

    fn words(&self, position: usize) -> usize {
        self.program.words(position)
    }

    fn parent_work(&self, stage: usize) -> f64 {
        self.program.child_work(stage)
            * (self.program.moves[stage].outcomes.len() as f64).powf(BRANCHING_POWER)
    }

    fn advance(&mut self, stage: &mut Stage) -> Result<Spent, Stop> {
        for worker in &mut self.workers {
            (worker.position, worker.lightest) = (stage.number, stage.lightest_child);
            (worker.children, worker.dropped) = (0, 0.0);
        }
        stage.run(&mut self.workers)?;
        let step = &self.program.moves[stage.number];
        self.workers.iter_mut().flat_map(|worker| &mut worker.lower).for_each(|lower| lower.pass(step));
        let count =
            self.workers.iter().map(|worker| worker.children).sum::<u64>() + self.pass_pools(stage.number);
        let work =
            count as f64 * self.program.child_work(stage.number) + STATE_WORK * stage.children.len() as f64;
        Ok(Spent {
            work: work + STAGE_WORK,
            count,
            dropped: self.workers.iter().map(|worker| worker.dropped).sum(),
        })
    }
}

/// A half at its end.
pub struct Ended {
    pub swept: Swept,
    /// The mass that was dropped from the last layer, so that the join can take it.
    pub trimmed: f64,
    /// The caller must finish them.
    pub lower: Vec<LowerBounds>,
}

/// Where a half ends.
pub struct Goal<'a> {
    pub end: usize,
    /// About the most states that it may end with: by the memory, and by the work left once it has done so much.
    pub fitting: usize,
    pub affordable: &'a dyn Fn(f64) -> usize,
}

/// Sweeps `program` to its goal, with one accumulator for each thread.
pub fn sweep<T: Entry>(
    program: &Program<T>,
    Goal { end, fitting, affordable }: Goal,
    (ration, experience, spare): (Ration, &mut Experience, Layer),
    accounts: Accounts,
    accumulators: &mut [Accumulator],
    control: &Control,
) -> Result<Ended, Stop> {
    let workers =
        accumulators.iter_mut().map(|accumulator| Worker::new(program, accounts, accumulator)).collect();
    let mut half = Half { program, end, workers, pools: Pools::default() };
    let mut swept = build(&mut half, ration, experience, spare, control).whole()?;
    let (worker, most) = (&mut half.workers[0], fitting.min(affordable(swept.work)));
    (worker.position, worker.dropped) = (end, 0.0);
    if swept.layer.len() > most {
        let cutoff = swept.layer.ranks().cutoff(most, 0.0);
        worker.trim(&mut swept.layer, cutoff);
        swept.starved |= most == fitting;
    }
    let (trimmed, round) = (worker.dropped, &mut worker.accumulator.round);
    (round.work, round.count) = (round.work + swept.work, round.count + swept.count);
    round.starved |= swept.starved;
    Ok(Ended { swept, trimmed, lower: half.workers.into_iter().filter_map(|worker| worker.lower).collect() })
}

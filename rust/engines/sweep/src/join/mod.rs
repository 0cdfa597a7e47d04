//! Joins the two halves of a sweep.
//!
//! Each half is a [`Side`]: a *row* for each table, with its mass, and a *column* for each way to cut the frontier.
//! The flow of a row `a` of one side with a row `b` of the other is `f(a, b) = min_k (a_k + b_k)`, and the pair's
//! probability is the product of their masses.
//!
//! There are far too many pairs to take one by one, but against a cluster of similar rows most entries of the
//! other side cannot matter, and most of its rows merge. So the join splits the larger side into two clusters,
//! *shrinks* each side against the other, and goes on until it is cheaper to pair the rows that are left. A mass's
//! *rank* is how many half octaves it lies below 1. Pairs whose ranks add up to more than the *rank limit* are given
//! up, with bounds on their flows, but by then each row stands for many.
//!
//! # Shrinking keeps every flow
//!
//! Let the *max difference* `D(k, j)` be the most that `b_j - b_k` is in any row of the other side.
//!
//! **Lowering.** For every `b`, `(a_j + D(k, j)) + b_k >= a_j + b_j >= f(a, b)`. So `a_k` may fall as far as
//! `min_j (a_j + D(k, j))`, in all columns at once: no term falls below the flow, and none rises. One pass is
//! enough, since `D` obeys the triangle inequality. Rows that differed only where it cannot matter are then equal.
//!
//! **Constant-offset columns.** If `D(k, j) = -D(j, k)`, then `b_j - b_k` is the same in every row. Of each class of
//! such columns, the one `r` with the least `b_r` stands for all: `a_r` becomes the least `a_k + D(r, k)` of the
//! class, which carries its least term. It must be that column, for only then is `D(r, k) >= 0` and `a_r >= 0`.
//!
//! **No entry is negative.** `D(k, j)` can be, and so can a lowered entry, but cells are unsigned. Any value from the
//! lowered entry up to `a_k` keeps the flows, and `a_k >= 0`, so the lowered entry may be raised to zero. Were `a_k`
//! negative, that would raise it above itself, and with it perhaps the flow.
//!
//! **A column always stays alive.** Among those that stand for a class, say that `j` *covers* `k` in row `a` if
//! `a_j + D(k, j) <= a_k`; then term `j` is at most term `k` for every `b`. Round a cycle of covers the `D`s would
//! add up to at most 0. But each is at least its `b_j - b_k`, and those add up to 0, so every difference would be
//! constant and the columns of one class. Hence every chain of covers ends at a column that nothing covers in that
//! row, and whose term is no greater. Such a column is *alive*. Each row has one that gives its flow with any `b`,
//! so all the columns that are alive in no row can go at once.
//!
//! # Overflow
//!
//! Entries start from 0 to the ceiling `c`, and shrinking keeps them there. So a max difference lies within `±c`,
//! and an entry plus an entry or a max difference from `-c` to `2c`. Minima start from [`Cell::HUGE`], which must be
//! no less than that, and which is also added to an entry in place of a column's own class. Both are safe if
//! `c <=` [`Cell::LARGEST`], and the caller must choose a cell for which that holds.

mod forecast;
mod joiner;
mod kernels;
mod side;
mod tasks;
#[cfg(test)]
mod tests;
mod tuning;

use flowrel_base::control::{Control, Stop};
use flowrel_base::pace::Pace;
use flowrel_base::parallel;
pub use flowrel_base::simd::Cell;
use flowrel_base::simd::Entry;
use flowrel_engine::{Accumulator, Budget, Share};
use flowrel_frontier::store::Layer;
use flowrel_model::reduce::Block;
use forecast::Forecast;
pub use forecast::Savings;
use joiner::Joiner;
pub use side::Side;
use side::{RANKS, up_to_rank};
use tasks::{Crew, first_tasks};
use tuning::{FEWEST_ROWS, LOST_ROUNDING, SHRINKS_A_ROW, row_work};

use super::program::{Position, spread};

/// Reads the tables at a position as rows, with the columns in an order that both halves share.
/// A last column, the ceiling in the first half and zero in the second, caps every flow.
pub struct Reader<C> {
    cuts: Vec<usize>,
    last: C,
}

impl<C: Cell> Reader<C> {
    pub fn new(position: &Position, last: C) -> Self {
        let mut nodes: Vec<_> = position.slots.iter().flatten().copied().collect();
        nodes.sort_unstable();
        Self {
            cuts: spread(nodes.len(), |bit| position.slots.iter().position(|&slot| slot == Some(nodes[bit]))),
            last,
        }
    }

    /// About the most memory that a row takes during a join on `threads` threads.
    pub fn bytes_per_row(&self, threads: usize) -> usize {
        (size_of::<C>() * (self.cuts.len() + 1) + 16) * (2 + threads.min(8))
    }

    /// The most rows that a join of `budget` could shrink.
    pub fn most_rows(&self, budget: Budget) -> f64 {
        most_rows(budget, self.cuts.len() + 1)
    }

    pub fn row<'a, T: Entry>(&'a self, state: &'a [u64]) -> impl Iterator<Item = C> + 'a {
        let entries: &[T] = bytemuck::cast_slice(state);
        self.cuts.iter().map(|&cut| C::new(entries[cut].get())).chain([self.last])
    }

    pub fn side<T: Entry>(&self, layer: &Layer, control: &Control) -> Result<Side<C>, Stop> {
        let (mut side, mut pace) = (Side::new(self.cuts.len() + 1, layer.len()), Pace::new(control));
        for (state, mass) in layer.iter() {
            side.push(self.row::<T>(state), mass);
            pace.spend(1)?;
        }
        side.seal();
        Ok(side)
    }
}

fn most_rows(budget: Budget, columns: usize) -> f64 {
    (budget.work * budget.share.count as f64 / (SHRINKS_A_ROW * row_work(columns))).max(FEWEST_ROWS)
}

/// Gives up the lightest rows, if a join of `budget` could not even shrink them all. Returns the mass lost.
pub fn trim<C: Cell>(
    block: &Block,
    sides: &mut [Side<C>; 2],
    budget: Budget,
    accumulator: &mut Accumulator,
    control: &Control,
) -> f64 {
    let most = most_rows(budget, sides[0].columns);
    let [mine, theirs] = sides.each_ref().map(|side| up_to_rank(&side.masses));
    let fits =
        |rank: usize| mine[rank] == 0 || theirs[rank] == 0 || f64::from(mine[rank] + theirs[rank]) <= most;
    let (Some(last), [first, second]) = ((0..RANKS).find(|&rank| !fits(rank)), sides) else { return 0.0 };
    let mut joiner = Joiner::new(block, accumulator, control);
    *first = joiner.trim(first, second, last);
    *second = joiner.trim(second, first, last);
    joiner.lost
}

/// Books the flows of all pairs of a row of each side, with one accumulator for each thread. Returns the mass lost.
/// The join `finishes` the job if the halves lost no more than the round's allowance.
pub fn join<C: Cell>(
    block: &Block,
    sides: [Side<C>; 2],
    (budget, finishes): (Budget, bool),
    savings: &mut Savings,
    accumulators: &mut [Accumulator],
    control: &Control,
) -> Result<f64, Stop> {
    debug_assert!(block.ceiling <= C::LARGEST);
    if sides.iter().any(|side| side.len() == 0) {
        return Ok(0.0);
    }
    let masses = sides.each_ref().map(|side| &side.masses[..]);
    let forecast = Forecast::new(masses, sides[0].columns, (budget, finishes), *savings, control);
    let (threads, limit) = (accumulators.len(), forecast.rank_limit(0.0, 1.0, 0.0));
    let mut first = Joiner::new(block, &mut accumulators[0], control);
    let tasks = first_tasks(&mut first, sides, budget.share, limit, threads)?;
    let pairs = tasks.iter().map(|task| task.cluster.total() * task.other.total());
    let due = booked(accumulators) + pairs.sum::<f64>();

    let crew = Crew::new(tasks, &forecast, control);
    let each = parallel::each(control, &mut *accumulators, |own| crew.work(Joiner::new(block, own, control)));
    let (lost, root) = each.iter().fold((0.0, 0.0), |sum, each| (sum.0 + each.0, sum.1 + each.1));
    let spent = match crew.spent() {
        // The pairs that were booked still count, and nothing is known of the others.
        Err(Stop::Time) => {
            let missing = (due - booked(accumulators)).max(0.0) + LOST_ROUNDING;
            accumulators[0].round.tally.add(0, block.ceiling, missing);
            accumulators[0].round.flooded = true;
            return Ok(lost + missing);
        }
        spent => spent?,
    };
    debug_assert!((booked(accumulators) - due).abs() <= 1e-9 * due, "each pair is booked or given up, once");
    if budget.share == Share::ALL && root > 0.0 {
        forecast.revise(savings, spent, lost, root);
    }
    Ok(lost)
}

/// The mass that is resolved or given up.
fn booked(accumulators: &[Accumulator]) -> f64 {
    accumulators.iter().map(|each| each.round.tally.exact.total() + each.round.tally.high.total()).sum()
}

//! The steps of the join that one thread takes on a pair of sides: shrink, pair up, split.

use flowrel_base::control::Control;
use flowrel_base::pace::{Limited, Pace};
use flowrel_base::simd::{Cell, ROWS, prefetch, with_best};
use flowrel_engine::Accumulator;
use flowrel_model::model::Capacity;
use flowrel_model::reduce::Block;

use super::kernels::{Digest, Digests, Lower, MaxDifferences, PairFlows, weigh};
use super::side::{Side, partners, rank, up_to_rank};
use super::tuning::*;

/// The least and the most entry of each column of a side.
type Ranges<C> = Vec<[<C as Cell>::Wide; 2]>;

pub struct Joiner<'a, C: Cell> {
    block: &'a Block,
    pace: Pace<'a>,
    pub accumulator: &'a mut Accumulator,
    /// An open hash table of rows: each slot is 0, or a hash and one more than a place among the distinct rows.
    slots: Vec<u64>,
    digests: Vec<Digest<C>>,
    pub lost: f64,
}

impl<'a, C: Cell> Joiner<'a, C> {
    pub fn new(block: &'a Block, accumulator: &'a mut Accumulator, control: &'a Control) -> Self {
        Self { block, pace: Pace::new(control), accumulator, slots: vec![], digests: vec![], lost: 0.0 }
    }

    /// Merges the rows of `side` that lowering against `other` makes equal, and drops the columns of both that
    /// never decide a flow. Rows whose flow is settled are booked, and those whose pairs weigh less than `lightest`
    /// in all are given up.
    pub fn shrink(&mut self, side: &Side<C>, other: &mut Side<C>, lightest: f64) -> Limited<Side<C>> {
        let (lowered, ranges) = self.lower(side, other)?;
        let handled = side.len() as f64 + READING * other.len() as f64 + SHRINK_SETUP as f64;
        self.accumulator.round.work += row_work(side.columns) * handled;
        let weight = other.total();
        let mut rows = self.distinct(&lowered, &side.masses, &ranges, weight)?;
        self.keep_rows(&mut rows, [&lowered, other], &ranges, |mass| mass * weight >= lightest);
        Ok(lowered.pick(rows.into_iter()))
    }

    /// The rows of `side` lowered against `other`, without masses, and the ranges of `other`'s columns. Both keep only
    /// the columns that are alive.
    fn lower(&mut self, side: &Side<C>, other: &mut Side<C>) -> Limited<(Side<C>, Ranges<C>)> {
        let (zero, columns) = (C::Wide::default(), side.columns);
        let mut most = vec![zero - C::HUGE; (columns + 1) * (columns + 1)];
        most.iter_mut().step_by(columns + 2).for_each(|diagonal| *diagonal = zero);
        for slabs in other.runs() {
            self.pace.spend(slabs.len() * columns)?;
            with_best(MaxDifferences { slabs, columns, most: &mut most });
        }
        let (most, difference) = (&most, |k: usize, j: usize| most[k * (columns + 1) + j]);
        let class = |k: usize| (0..columns).filter(move |&j| difference(k, j) == zero - difference(j, k));
        let least = |k: usize| class(k).min_by_key(|&j| difference(k, j)).unwrap_or(k);
        let stands_for: &Vec<_> = &(0..columns).map(least).collect();
        debug_assert!((0..columns).all(|k| difference(stands_for[k], k) >= zero), "no entry turns negative");
        let (mut lowered, mut alive) = (Side::new(columns, 0), vec![false; columns]);
        lowered.slabs.reserve_exact(side.slabs.len());
        for slabs in side.runs() {
            self.pace.spend(slabs.len() * columns)?;
            with_best(Lower { slabs, stands_for, most, alive: &mut alive, lowered: &mut lowered.slabs });
        }
        let kept: Vec<_> = (0..columns).filter(|&k| alive[k]).collect();
        debug_assert!(!kept.is_empty(), "a column always stays alive");
        lowered.keep_columns(&kept);
        other.keep_columns(&kept);
        Ok((lowered, kept.iter().map(|&k| [zero - difference(k, columns), difference(columns, k)]).collect()))
    }

    /// The rows of `side` up to the rank `last`. The pairs of the others are given up.
    pub fn trim(&mut self, side: &Side<C>, other: &Side<C>, last: usize) -> Side<C> {
        let mut rows: Vec<_> = (0..).zip(side.masses.iter().copied()).collect();
        self.keep_rows(&mut rows, [side, other], &other.ranges(), |mass| rank(mass) <= last);
        side.pick(rows.into_iter())
    }

    /// Keeps those `rows` of `side` whose mass is `heavy`, and gives up the pairs of the rest. `ranges` are `other`'s.
    fn keep_rows(
        &mut self,
        rows: &mut Vec<(u32, f64)>,
        [side, other]: [&Side<C>; 2],
        ranges: &[[C::Wide; 2]],
        heavy: impl Fn(f64) -> bool,
    ) {
        let (weight, mut tails) = (other.total(), None);
        rows.retain(|&(row, mass)| {
            if !heavy(mass) {
                let row = || side.row(row as usize);
                self.give_up(bounds(row().map(C::wide), ranges), mass * weight, |random| {
                    other.flow(tails.get_or_insert_with(|| other.tails()).row_at(0, random.uniform()), row())
                });
            }
            heavy(mass)
        });
    }

    /// Gives up every pair.
    pub fn abandon(&mut self, side: &Side<C>, other: &Side<C>) {
        let mut tails = None;
        self.give_up([0, self.block.ceiling], side.total() * other.total(), |random| {
            let tails = tails.get_or_insert_with(|| [side.tails(), other.tails()]);
            let [row, partner] = tails.each_ref().map(|tails| tails.row_at(0, random.uniform()));
            other.flow(partner, side.row(row))
        });
    }

    /// Gives up pairs of this `mass`, whose flows lie in `range`. Each sample that is due is a flow from `draw`.
    fn give_up(
        &mut self,
        range: [Capacity; 2],
        mass: f64,
        mut draw: impl FnMut(&mut Accumulator) -> Capacity,
    ) {
        self.lost += mass;
        let [low, high] = range.map(|flow| self.block.reported(flow));
        for _ in 0..self.accumulator.record(low, high, mass) {
            let flow = self.block.reported(draw(self.accumulator));
            debug_assert!((low..=high).contains(&flow));
            self.accumulator.round.drawn.add(flow, 1.0);
        }
    }

    /// The first of each set of equal rows, with the set's mass. Books the rows whose flow is settled.
    fn distinct(
        &mut self,
        side: &Side<C>,
        masses: &[f64],
        ranges: &[[C::Wide; 2]],
        weight: f64,
    ) -> Limited<Vec<(u32, f64)>> {
        let bits = (2 * masses.len()).next_power_of_two().trailing_zeros().max(1);
        let home = |hash: u32| (hash >> (32 - bits)) as usize;
        self.slots.clear();
        self.slots.resize(1 << bits, 0);
        let (mut rows, mut row) = (Vec::<(u32, f64)>::with_capacity(masses.len()), 0);
        for slabs in side.runs() {
            self.pace.spend(slabs.len() * ROWS)?;
            with_best(Digests { slabs, ranges, digests: &mut self.digests });
            for (number, digest) in self.digests.iter().enumerate() {
                // A smaller table stays in the cache.
                if let Some(next) = self.digests.get(number + 1).filter(|_| bits > 15) {
                    next.hashes.iter().for_each(|&hash| prefetch(&self.slots[home(hash)]));
                }
                for (lane, &mass) in masses[row..].iter().take(ROWS).enumerate() {
                    let (hash, most) = (digest.hashes[lane], self.block.reported(digest.most[lane].into()));
                    if self.block.reported(digest.least[lane].into()) == most {
                        self.accumulator.round.tally.exact.add(most, mass * weight);
                    } else {
                        let equal = |known: u32| side.equal_rows(known as usize, row);
                        merge(&mut self.slots, &mut rows, (home(hash), hash), (row as u32, mass), equal);
                    }
                    row += 1;
                }
            }
        }
        Ok(rows)
    }

    /// Books every pair whose ranks add up to at most `limit`, and gives up the others.
    pub fn pair_up(&mut self, short: &Side<C>, long: &Side<C>, limit: usize) -> Limited<()> {
        // Sorted by rank, a row's partners come first.
        let counts = up_to_rank(&long.masses);
        let (mut order, mut ends) = (vec![(0, 0.0); long.len()], counts);
        for (row, &mass) in long.masses.iter().enumerate().rev() {
            ends[rank(mass)] -= 1;
            order[ends[rank(mass)] as usize] = (row as u32, mass);
        }
        let mut long = long.pick(order.into_iter());
        let (tails, ranges, count, columns) = (long.tails(), long.ranges(), long.len(), long.columns);
        long.masses.resize(count.next_multiple_of(ROWS), 0.0);
        let (mut table, mut flows, mut pairs) = (Vec::new(), [[C::Wide::default(); ROWS]; 32], 0);
        for (row, &mass) in short.masses.iter().enumerate() {
            table.clear();
            table.extend(short.row(row).map(C::wide));
            let taken = partners(&counts, mass, limit).next_multiple_of(ROWS);
            let [low, high] = bounds(table.iter().copied(), &ranges);
            let runs = long.slabs[..taken / ROWS * columns].chunks(flows.len() * columns);
            for (slabs, masses) in runs.zip(long.masses[..taken].chunks(flows.len() * ROWS)) {
                let flows = &mut flows[..masses.len() / ROWS];
                with_best(PairFlows { table: &table, slabs, flows });
                self.book(flows.as_flattened(), masses, mass, high);
            }
            if taken < count {
                self.give_up([low, high], mass * tails.0[taken], |random| {
                    long.flow(tails.row_at(taken, random.uniform()), short.row(row))
                });
            }
            // Reading a row, on either side, costs about as much as pairing it with a slab.
            pairs += taken + ROWS;
            self.pace.spend((taken / ROWS + 1) * columns)?;
        }
        self.accumulator.round.work += pair_work(columns) * (pairs + ROWS * count + PAIR_SETUP) as f64;
        Ok(())
    }

    /// Books the `flows`, none above `high`, of a row of this `mass` with rows of these `masses`.
    #[inline]
    fn book(&mut self, flows: &[C::Wide], masses: &[f64], mass: f64, high: Capacity) {
        let (exact, ceiling) = (&mut self.accumulator.round.tally.exact, self.block.ceiling);
        if !self.block.pass_or_fail {
            return exact.add_all(flows, masses, mass, high);
        }
        let [failing, passing] = weigh(flows, masses, C::new(ceiling).wide());
        exact.add(0, failing * mass);
        exact.add(ceiling, passing * mass);
    }

    /// Splits `side` in two, along the difference between two columns that is likeliest to make `other` shrink.
    pub fn split(&mut self, side: &Side<C>, other: &Side<C>) -> Limited<[Side<C>; 2]> {
        let (k, j, threshold) = best_split(&side.probes(), &other.probes(), side.columns);
        let mut above = Vec::with_capacity(side.len() + ROWS);
        for slab in side.slabs.chunks_exact(side.columns) {
            above.extend(slab[k].iter().zip(&slab[j]).map(|(a, b)| (a.wide() - b.wide()).into() > threshold));
        }
        above.truncate(side.len());
        let mut count = above.iter().filter(|&&above| above).count();
        if count == 0 || count == side.len() {
            count = side.len() / 2;
            above.iter_mut().enumerate().for_each(|(row, above)| *above = row < count);
        }
        let mut parts = [side.len() - count, count].map(|rows| Side::new(side.columns, rows));
        for (row, (&above, &mass)) in above.iter().zip(&side.masses).enumerate() {
            parts[usize::from(above)].push(side.row(row), mass);
            self.pace.spend(1)?;
        }
        parts.iter_mut().for_each(Side::seal);
        self.accumulator.round.work += READING * row_work(side.columns) * (side.len() + SPLIT_SETUP) as f64;
        Ok(parts)
    }
}

/// Adds the mass of a `new` row to that of an `equal` one among `rows`, or else adds the row.
#[inline(always)]
fn merge(
    slots: &mut [u64],
    rows: &mut Vec<(u32, f64)>,
    (mut place, hash): (usize, u32),
    new: (u32, f64),
    equal: impl Fn(u32) -> bool,
) {
    while slots[place] != 0 {
        let known = slots[place] as u32 as usize - 1;
        if (slots[place] >> 32) as u32 == hash && equal(rows[known].0) {
            return rows[known].1 += new.1;
        }
        place = (place + 1) & (slots.len() - 1);
    }
    rows.push(new);
    slots[place] = u64::from(hash) << 32 | rows.len() as u64;
}

/// From the probes of two sides: two columns that often decide a flow and whose difference varies most in `mine`,
/// and the mean of that difference, rounded down.
fn best_split(mine: &[Capacity], theirs: &[Capacity], columns: usize) -> (usize, usize, Capacity) {
    let mut wins = vec![UNSEEN_WINS; columns];
    for (number, row) in mine.chunks_exact(columns).enumerate() {
        // 13 is coprime with the number of probes, so this shuffles them.
        let sums = row.iter().zip(&theirs[number * 13 % PROBES * columns..]).map(|(a, b)| a + b);
        wins[sums.zip(0..).min().map_or(0, |least| least.1)] += 1.0;
    }
    let top = (0..columns).max_by(|&a, &b| wins[a].total_cmp(&wins[b])).unwrap_or(0);
    let (mut best, pairs) = ((-1.0, (0, 0, 0)), (0..columns).flat_map(|k| (0..k).map(move |j| (k, j))));
    for (k, j) in pairs.filter(|&(k, j)| k == top || j == top || wins[k].min(wins[j]) > 1.0) {
        let differences = mine.chunks_exact(columns).map(|row| (row[k] - row[j]) as f64);
        let (sum, squares) = differences.fold((0.0, 0.0), |sums, each| (sums.0 + each, sums.1 + each * each));
        let mean = sum / PROBES as f64;
        let score = (squares / PROBES as f64 - mean * mean) * wins[k].min(wins[j]);
        if score > best.0 {
            best = (score, (k, j, mean.floor() as Capacity));
        }
    }
    best.1
}

/// The least and the most flow of a row with a side whose columns have these `ranges`.
#[inline]
fn bounds<W: Copy + Into<Capacity>>(row: impl Iterator<Item = W>, ranges: &[[W; 2]]) -> [Capacity; 2] {
    row.zip(ranges).fold([Capacity::MAX; 2], |[low, high], (entry, range)| {
        [low.min(entry.into() + range[0].into()), high.min(entry.into() + range[1].into())]
    })
}

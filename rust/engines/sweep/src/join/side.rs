//! The tables of one half, stored so that one entry of 16 tables fills a vector.
//!
//! Rows are tables and columns are the ways to cut the frontier. A *slab* holds 16 rows, column after column.
//! The last slab is filled up with copies of the last row, which change no extreme.

use flowrel_base::simd::{Cell, ROWS};
use flowrel_model::model::Capacity;

use super::tuning::{PROBES, RUN_COLUMNS};

/// Masses are ranked in half octaves. Lighter ones share the last rank.
pub const RANKS: usize = 256;

/// How many half octaves `mass` lies below 1.
#[inline(always)]
pub fn rank(mass: f64) -> usize {
    ((1f64.to_bits() >> 51).saturating_sub(mass.to_bits() >> 51) as usize).min(RANKS - 1)
}

/// For each rank, how many of `masses` have it or a lower one.
pub fn up_to_rank(masses: &[f64]) -> [u32; RANKS] {
    let mut counts = [0; RANKS];
    masses.iter().for_each(|&mass| counts[rank(mass)] += 1);
    (1..RANKS).for_each(|rank| counts[rank] += counts[rank - 1]);
    counts
}

/// How many of the rows that `counts` has [`up_to_rank`] pair with a row of this `mass` within a rank `limit`.
#[inline]
pub fn partners(counts: &[u32; RANKS], mass: f64, limit: usize) -> usize {
    limit.checked_sub(rank(mass)).map_or(0, |most| counts[most.min(RANKS - 1)] as usize)
}

/// Tables with their masses.
#[derive(Clone)]
pub struct Side<C> {
    pub columns: usize,
    pub slabs: Vec<[C; ROWS]>,
    pub masses: Vec<f64>,
}

impl<C: Cell> Side<C> {
    /// An empty side with room for `rows`.
    pub fn new(columns: usize, rows: usize) -> Self {
        Self {
            columns,
            slabs: Vec::with_capacity(rows.div_ceil(ROWS) * columns),
            masses: Vec::with_capacity(rows),
        }
    }

    pub fn len(&self) -> usize {
        self.masses.len()
    }

    /// The memory that it holds.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.slabs[..]) + size_of_val(&self.masses[..])
    }

    pub fn total(&self) -> f64 {
        let (fours, rest) = self.masses.as_chunks::<4>();
        let sums =
            fours.iter().fold([0.0; 4], |sums, four| std::array::from_fn(|lane| sums[lane] + four[lane]));
        sums.iter().chain(rest).sum()
    }

    /// The entries of one row.
    #[inline(always)]
    pub fn row(&self, row: usize) -> impl Iterator<Item = C> + '_ {
        self.slabs[row / ROWS * self.columns..][..self.columns].iter().map(move |column| column[row % ROWS])
    }

    /// Whether two rows have the same entries. It takes no branch.
    #[inline(always)]
    pub fn equal_rows(&self, one: usize, other: usize) -> bool {
        self.row(one).zip(self.row(other)).fold(true, |same, (a, b)| same & (a == b))
    }

    /// The entries of [`PROBES`] evenly spaced rows.
    pub fn probes(&self) -> Vec<Capacity> {
        let rows = (0..PROBES).map(|number| (2 * number + 1) * self.len() / (2 * PROBES));
        rows.flat_map(|row| self.row(row)).map(|entry| entry.wide().into()).collect()
    }

    /// The least and the most entry of each column.
    pub fn ranges(&self) -> Vec<[C::Wide; 2]> {
        let mut ranges = vec![[C::HUGE, C::Wide::default()]; self.columns];
        let widen = |[low, high]: [C::Wide; 2], entry: &C| [low.min(entry.wide()), high.max(entry.wide())];
        for slab in self.slabs.chunks_exact(self.columns) {
            ranges
                .iter_mut()
                .zip(slab)
                .for_each(|(range, column)| *range = column.iter().fold(*range, widen));
        }
        ranges
    }

    /// Adds a row. Call [`Side::seal`] after the last.
    #[inline(always)]
    pub fn push(&mut self, entries: impl Iterator<Item = C>, mass: f64) {
        let lane = self.len() % ROWS;
        if lane == 0 {
            self.slabs.resize(self.slabs.len() + self.columns, [C::default(); ROWS]);
        }
        let start = self.slabs.len() - self.columns;
        self.slabs[start..].iter_mut().zip(entries).for_each(|(column, entry)| column[lane] = entry);
        self.masses.push(mass);
    }

    /// Fills up the last slab.
    pub fn seal(&mut self) {
        let (used, start) = (self.len() % ROWS, self.slabs.len().saturating_sub(self.columns));
        for column in self.slabs[start..].iter_mut().filter(|_| used > 0) {
            let last = column[used - 1];
            column[used..].fill(last);
        }
    }

    /// The side of these rows, with the masses that they are given.
    pub fn pick(&self, rows: impl ExactSizeIterator<Item = (u32, f64)>) -> Self {
        let mut side = Self::new(self.columns, rows.len());
        rows.for_each(|(row, mass)| side.push(self.row(row as usize), mass));
        side.seal();
        side
    }

    /// Drops all but the ascending columns `kept`.
    pub fn keep_columns(&mut self, kept: &[usize]) {
        let count = self.slabs.len() / self.columns;
        if kept.len() < self.columns {
            for slab in 0..count {
                for (place, &column) in kept.iter().enumerate() {
                    self.slabs[slab * kept.len() + place] = self.slabs[slab * self.columns + column];
                }
            }
            self.columns = kept.len();
            self.slabs.truncate(count * kept.len());
        }
    }

    /// The flow of one of its rows with a `table` of the other half.
    pub fn flow(&self, row: usize, table: impl Iterator<Item = C>) -> Capacity {
        self.row(row).zip(table).map(|(mine, theirs)| (mine.wide() + theirs.wide()).into()).min().unwrap_or(0)
    }

    /// The masses, summed from each row to the last.
    pub fn tails(&self) -> Tails {
        let mut sums = vec![0.0; self.len() + 1];
        (0..self.len()).rev().for_each(|row| sums[row] = sums[row + 1] + self.masses[row]);
        Tails(sums)
    }

    /// Runs of whole slabs, each short enough for a kernel to take between two looks at the clock.
    pub fn runs(&self) -> impl Iterator<Item = &[[C; ROWS]]> {
        self.slabs.chunks(RUN_COLUMNS.div_ceil(self.columns * self.columns.div_ceil(16)) * self.columns)
    }
}

/// The mass of each row of a side and all after it, with a last zero.
pub struct Tails(pub Vec<f64>);

impl Tails {
    /// The row from `first` on at which `share` of their mass has passed.
    pub fn row_at(&self, first: usize, share: f64) -> usize {
        let left = self.0[first] * (1.0 - share);
        (self.0.partition_point(|&onwards| onwards >= left).max(first + 1) - 1).min(self.0.len() - 2)
    }
}

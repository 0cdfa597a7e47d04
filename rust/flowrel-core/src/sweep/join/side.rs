//! The tables of one half, stored by column so that many rows fill a vector.

use std::fmt::Debug;
use std::ops::{Add, Sub};

use crate::model::Capacity;

/// A signed integer with room for the sum or difference of a few entries.
pub trait Cell:
    Copy + Ord + Default + Debug + Send + Sync + Add<Output = Self> + Sub<Output = Self> + Into<Capacity>
{
    const MAX: Self;
    fn new(capacity: Capacity) -> Self;
}

impl Cell for i32 {
    const MAX: Self = i32::MAX;

    fn new(capacity: Capacity) -> Self {
        capacity as Self
    }
}

impl Cell for i64 {
    const MAX: Self = i64::MAX;

    fn new(capacity: Capacity) -> Self {
        capacity
    }
}

/// Rows are tables, heaviest first; columns are the ways to cut the frontier.
#[derive(Debug, Clone, Default)]
pub struct Side<C> {
    pub columns: Vec<Vec<C>>,
    pub masses: Vec<f64>,
    /// The mass of each row and all after it, and a last zero.
    pub onwards: Vec<f64>,
}

impl<C: Cell> Side<C> {
    /// A side of `rows`, whose entry in each column is read by `entry`.
    pub fn new<R>(mut rows: Vec<(R, f64)>, columns: usize, entry: impl Fn(&R, usize) -> C) -> Self {
        rows.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
        let mut columns = vec![Vec::with_capacity(rows.len()); columns];
        for (row, _) in &rows {
            columns.iter_mut().enumerate().for_each(|(cut, column)| column.push(entry(row, cut)));
        }
        let masses: Vec<f64> = rows.iter().map(|row| row.1).collect();
        let mut onwards = vec![0.0; masses.len() + 1];
        (0..masses.len()).rev().for_each(|row| onwards[row] = onwards[row + 1] + masses[row]);
        Self { columns, masses, onwards }
    }

    pub fn len(&self) -> usize {
        self.masses.len()
    }

    /// The row from `first` on at which `share` of their mass has passed.
    pub fn row_at(&self, first: usize, share: f64) -> usize {
        let left = self.onwards[first] * (1.0 - share);
        (self.onwards.partition_point(|&onwards| onwards >= left).max(first + 1) - 1).min(self.len() - 1)
    }
}

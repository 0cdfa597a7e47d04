//! Joins the two halves of a sweep. The flow of a pair of tables is the least sum of their entries.

mod side;

use multiversion::multiversion;

use super::program::{Position, spread};
use crate::control::{Control, Stop};
use crate::engine::{Effort, Ledger};
use crate::frontier::store::Layer;
use crate::model::Capacity;
use crate::parallel::{self, Tickets};
use crate::reduce::Block;
use crate::vector::Entry;
pub use side::{Cell, Side};

/// Where each way to cut the frontier lies in the tables at `position`, in an order that both halves share.
pub fn cuts(position: &Position) -> Vec<usize> {
    let mut nodes: Vec<_> = position.slots.iter().flatten().copied().collect();
    nodes.sort_unstable();
    spread(nodes.len(), |bit| position.slots.iter().position(|&slot| slot == Some(nodes[bit])))
}

/// The states of `layer` as a side.
pub fn side<T: Entry, C: Cell>(layer: Layer, position: &Position) -> Side<C> {
    let cuts = cuts(position);
    let rows = layer.iter().map(|(state, mass)| (bytemuck::cast_slice::<_, T>(state), mass)).collect();
    Side::new(rows, cuts.len(), |row, cut| C::new(row[cuts[cut]].get()))
}

/// The flow of `table` with one row of `side`.
pub fn flow<C: Cell>(table: impl Iterator<Item = Capacity>, side: &Side<C>, row: usize) -> Capacity {
    table.zip(&side.columns).map(|(entry, column)| entry + column[row].into()).min().unwrap_or(0)
}

#[multiversion(targets("x86_64+avx512f+avx512bw+avx512vl", "x86_64+avx2"))]
fn flows<C: Cell>(table: &[C], side: &Side<C>, first: usize, flows: &mut [C]) {
    flows.fill(C::MAX);
    for (&entry, column) in table.iter().zip(&side.columns) {
        for (flow, &other) in flows.iter_mut().zip(&column[first..]) {
            *flow = (*flow).min(entry + other);
        }
    }
}

/// Pairs every row of `past` with the rows of `future`, heaviest pairs first.
pub fn join<C: Cell>(
    block: &Block,
    past: &Side<C>,
    future: &Side<C>,
    effort: Effort,
    ledgers: &mut [Ledger],
    control: &Control,
) -> Result<(), Stop> {
    if past.len() == 0 || future.len() == 0 {
        return Ok(());
    }
    let pair_work = 1.5 + past.columns.len() as f64 / 16.0;
    let reach = |threshold: f64| {
        let mut end = future.len();
        past.masses.iter().map(move |mass| {
            while end > 0 && mass * future.masses[end - 1] < threshold {
                end -= 1;
            }
            end
        })
    };
    let (mut low, mut high) = (-700.0, 0.0f64);
    for _ in 0..12 {
        let middle = (low + high) / 2.0;
        let (pairs, lost) = reach(middle.exp())
            .zip(&past.masses)
            .fold((0.0, 0.0), |sum, (end, mass)| (sum.0 + end as f64, sum.1 + mass * future.onwards[end]));
        *(if pairs * pair_work > effort.work * effort.share.count as f64 || lost < effort.slack {
            &mut low
        } else {
            &mut high
        }) = middle;
    }
    let ends: Vec<_> = reach(if low == -700.0 { 0.0 } else { low.exp() }).collect();
    let extremes: Vec<[Capacity; 2]> = future
        .columns
        .iter()
        .map(|column| {
            [column.iter().min(), column.iter().max()].map(|entry| (*entry.expect("not empty")).into())
        })
        .collect();
    let tickets =
        Tickets::new((past.len() + effort.share.count - 1 - effort.share.index) / effort.share.count);
    let results = parallel::each(control, ledgers, |ledger| {
        let mut buffer = [C::default(); 512];
        while let Some(row) = tickets.take().map(|ticket| ticket * effort.share.count + effort.share.index) {
            control.halted().map_or(Ok(()), Err)?;
            let table: Vec<C> = past.columns.iter().map(|column| column[row]).collect();
            for first in (0..ends[row]).step_by(buffer.len()) {
                let buffer = &mut buffer[..(ends[row] - first).min(512)];
                flows(&table, future, first, buffer);
                for (&flow, mass) in buffer.iter().zip(&future.masses[first..]) {
                    ledger.round.tally.exact.add(block.reported(flow.into()), mass * past.masses[row]);
                }
            }
            ledger.round.work += ends[row] as f64 * pair_work + 100.0;
            let [low, high] = [0, 1].map(|end| {
                table
                    .iter()
                    .zip(&extremes)
                    .map(|(&entry, extreme)| entry.into() + extreme[end])
                    .min()
                    .unwrap_or(0)
            });
            for _ in 0..ledger.record(
                block.reported(low),
                block.reported(high),
                past.masses[row] * future.onwards[ends[row]],
            ) {
                let other = future.row_at(ends[row], ledger.uniform());
                ledger
                    .round
                    .drawn
                    .add(block.reported(flow(table.iter().map(|&entry| entry.into()), future, other)), 1.0);
            }
        }
        Ok(())
    });
    results.into_iter().collect()
}

//! The states of a sweep over undirected edges: partitions of the frontier into connected blocks.
//!
//! Each slot has a byte that names its block by the slot of the member that leaves last, with the high bit set
//! if the block holds a terminal. A free slot names itself. So equal partitions are equal bytes without
//! renumbering, joining two blocks is a vector compare and blend, and a block ends when its namesake leaves.

use super::plan::{Crossing, Pass};
use super::sweep::{Fate, State};

const MARK: u8 = 0x80;

/// A partition of `N` slots, where `N` is a power of two from 8 up.
#[derive(Clone, Copy)]
pub struct Partition<const N: usize>([u8; N]);

impl<const N: usize> Partition<N> {
    /// Sets one byte by a blend, since loading a vector just after a store to one of its bytes stalls.
    #[inline(always)]
    fn set(&mut self, slot: usize, label: u8) {
        self.0 = std::array::from_fn(|place| if place as u8 == slot as u8 { label } else { self.0[place] });
    }
}

impl<const N: usize> State for Partition<N> {
    const WORDS: usize = N / 8;

    fn empty() -> Self {
        Self(std::array::from_fn(|slot| slot as u8))
    }

    #[inline(always)]
    fn read(words: &[u64]) -> Self {
        Self(bytemuck::cast_slice(words).try_into().expect("N bytes"))
    }

    #[inline(always)]
    fn write(&self, words: &mut [u64]) {
        bytemuck::cast_slice_mut(words).copy_from_slice(&self.0);
    }

    #[inline(always)]
    fn arrive(&mut self, slot: usize, _root: bool, _slots: usize) -> bool {
        self.set(slot, slot as u8 | MARK);
        true
    }

    #[inline(always)]
    fn ignores(&self, edge: &Crossing) -> bool {
        self.0[edge.tail % N] == self.0[edge.head % N]
    }

    #[inline(always)]
    fn cross(&mut self, edge: &Crossing, pass: &Pass, _slots: usize) -> Fate {
        let (a, b) = (self.0[edge.tail % N], self.0[edge.head % N]);
        let lifetime = |label: u8| pass.lifetimes[usize::from(label & !MARK)];
        let joined = std::hint::select_unpredictable(lifetime(a) > lifetime(b), a, b) | (a | b) & MARK;
        self.0 = self.0.map(|label| if (label == a) | (label == b) { joined } else { label });
        let alone = || self.0.iter().all(|&label| label < MARK || label == joined);
        if pass.all_arrived && a & b >= MARK && alone() { Fate::Connected } else { Fate::Open }
    }

    #[inline(always)]
    fn depart(&mut self, pass: &Pass, _slots: usize) -> Fate {
        for &slot in &pass.departures {
            if self.0[slot % N] == slot as u8 | MARK {
                return Fate::Cut;
            }
            self.set(slot, slot as u8);
        }
        Fate::Open
    }
}

//! The states of one step of a sweep: equal states merge, and the lightest are dropped under a budget.
//!
//! A state is a fixed number of words. A [`Layer`] spreads states over shards by hash. Threads gather children
//! in small batches for each shard and merge a batch under that shard's lock, with its memory prefetched.
//!
//! ```text
//! row:   | mass | word 0 | word 1 | ...
//! slot:  | high 32 bits of the hash | row number + 1 |      (0 when empty)
//! ```

use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use flowrel_base::control::{Control, Stop};
use flowrel_base::parallel::{self, Tickets};
use flowrel_base::simd::prefetch;

use crate::cutoff::{Cutoff, Ranks};
use crate::tuning::{
    BATCH_WORDS, CACHED_WORDS, CHUNK_WORDS, MOST_SHARDS, PARALLEL_WORDS, RUN_CHILDREN, RUN_PARENTS,
    SHARD_WORDS, SHARDS_A_THREAD, SHORT_ROW,
};

/// What a sweep does with the states of a layer. Each thread has its own.
pub trait Visitor: Send {
    /// Gives `children` what follows from the `parents` that are kept, and accounts for all the mass that it does
    /// not pass on.
    fn visit(&mut self, parents: Parents, children: &mut Children);
}

/// Some states of a layer, each with its mass and whether it is kept.
pub struct Parents<'a> {
    /// The place of the first in [`Layer::iter`].
    pub first: usize,
    rows: std::slice::ChunksExact<'a, u64>,
    cutoff: Cutoff,
}

impl<'a> Iterator for Parents<'a> {
    type Item = (&'a [u64], f64, bool);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let row = self.rows.next()?;
        let (state, mass) = (&row[1..], f64::from_bits(row[0]));
        Some((state, mass, self.cutoff.keeps(state, mass)))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.rows.size_hint()
    }
}

/// Appends `state` to `rows`. A call to copy memory costs more than the copy of a narrow frontier's one or two vectors.
#[inline(always)]
pub fn append(rows: &mut Vec<u64>, state: &[u64]) {
    if let Ok(words) = <[u64; 4]>::try_from(state) {
        rows.extend(words);
    } else if let Ok(words) = <[u64; 8]>::try_from(state) {
        rows.extend(words);
    } else {
        rows.extend_from_slice(state);
    }
}

/// Hashes a state.
#[inline(always)]
pub fn hash(state: &[u64]) -> u64 {
    let fold = |a: u64, b: u64| {
        let product = u128::from(a) * u128::from(b);
        product as u64 ^ (product >> 64) as u64
    };
    let (pairs, rest) = state.as_chunks::<2>();
    let (mut sum, mut salt) = (rest.first().copied().unwrap_or(0), 0x243F_6A88_85A3_08D3u64);
    for [a, b] in pairs {
        sum = sum.wrapping_add(fold(a ^ salt, b ^ 0xA409_3822_299F_31D0));
        salt = salt.wrapping_add(0x9E37_79B9_7F4A_7C15);
    }
    fold(sum ^ 0x082E_FA98_EC4E_6C89, 0xBF58_476D_1CE4_E5B9)
}

#[derive(Default)]
struct Shard {
    rows: Vec<u64>,
    slots: Vec<u64>,
    /// Each edge that led here, with its row.
    edges: Vec<(u32, u32)>,
    len: usize,
}

impl Shard {
    fn reset(&mut self, expected: usize) {
        self.rows.clear();
        self.edges.clear();
        self.slots.clear();
        self.slots.resize((2 * expected).next_power_of_two().max(16), 0);
        self.len = 0;
    }

    #[inline]
    fn home(&self, slot: u64) -> usize {
        (slot >> 32) as usize & (self.slots.len() - 1)
    }

    fn grow(&mut self, needed: usize) {
        let size = (2 * needed).next_power_of_two();
        for slot in std::mem::replace(&mut self.slots, vec![0; size]).into_iter().filter(|&slot| slot != 0) {
            let mut place = self.home(slot);
            while self.slots[place] != 0 {
                place = (place + 1) & (size - 1);
            }
            self.slots[place] = slot;
        }
    }

    /// Merges a batch and returns how many of its states were new.
    fn merge(&mut self, batch: &mut Batch, stride: usize) -> usize {
        if 8 * (self.len + batch.hashes.len()) > 5 * self.slots.len() {
            self.grow(self.len + batch.hashes.len());
        }
        if self.rows.capacity() < self.rows.len() + batch.rows.len() {
            self.rows.reserve_exact(batch.rows.len().max(self.rows.len() / 4));
        }
        let start = |slot: u64| (slot as u32 as usize - 1) * stride;
        if self.rows.len() > CACHED_WORDS {
            batch.hashes.iter().for_each(|&hash| prefetch(&self.slots[self.home(hash)]));
            for &hash in &batch.hashes {
                let slot = self.slots[self.home(hash)];
                if slot != 0 && slot >> 32 == hash >> 32 {
                    self.rows[start(slot)..][..stride].iter().step_by(8).take(5).for_each(prefetch);
                }
            }
        }
        self.edges.reserve(batch.edges.len());
        let (before, mut edges) = (self.len, batch.edges.drain(..));
        for (&hash, row) in batch.hashes.iter().zip(batch.rows.chunks_exact(stride)) {
            let mut place = self.home(hash);
            loop {
                let slot = self.slots[place];
                if slot == 0 {
                    self.len += 1;
                    self.slots[place] = hash >> 32 << 32 | self.len as u64;
                    self.rows.extend_from_slice(row);
                    break;
                }
                if slot >> 32 == hash >> 32 {
                    let known = &mut self.rows[start(slot)..][..stride];
                    let differences = |rows: (&[u64], &[u64])| {
                        rows.0.iter().zip(rows.1).fold(0, |bits, (a, b)| bits | a ^ b)
                    };
                    let states = (&known[1..], &row[1..]);
                    let same =
                        if stride <= SHORT_ROW { differences(states) == 0 } else { states.0 == states.1 };
                    if same {
                        known[0] = (f64::from_bits(known[0]) + f64::from_bits(row[0])).to_bits();
                        break;
                    }
                }
                place = (place + 1) & (self.slots.len() - 1);
            }
            if let Some(edge) = edges.next() {
                self.edges.push((edge, self.slots[place] as u32 - 1));
            }
        }
        batch.hashes.clear();
        batch.rows.clear();
        self.len - before
    }
}

#[derive(Default, Clone)]
struct Batch {
    hashes: Vec<u64>,
    rows: Vec<u64>,
    edges: Vec<u32>,
}

/// Where a [`Visitor`] puts the states of the next layer.
pub struct Children<'a> {
    shards: &'a [Mutex<Shard>],
    count: &'a AtomicUsize,
    batches: &'a mut [Batch],
    made: usize,
    stride: usize,
}

impl Children<'_> {
    /// Adds `mass` to `state`, which must have the next layer's number of words.
    #[inline(always)]
    pub fn push(&mut self, state: &[u64], mass: f64) {
        self.push_with(None, state, mass);
    }

    /// Like [`Children::push`], and [`Layer::edges`] will say which state `edge` led to. A layer's children come all
    /// by the one or all by the other.
    #[inline(always)]
    pub fn push_along(&mut self, edge: u32, state: &[u64], mass: f64) {
        self.push_with(Some(edge), state, mass);
    }

    #[inline(always)]
    fn push_with(&mut self, edge: Option<u32>, state: &[u64], mass: f64) {
        debug_assert_eq!(state.len() + 1, self.stride);
        self.made += 1;
        let hash = hash(state);
        let shard = hash as usize & (self.batches.len() - 1);
        let batch = &mut self.batches[shard];
        if let Some(edge) = edge {
            batch.edges.push(edge);
        }
        batch.hashes.push(hash);
        batch.rows.push(mass.to_bits());
        append(&mut batch.rows, state);
        if batch.rows.len() >= BATCH_WORDS {
            self.flush(shard, false);
        }
    }

    /// Merges a batch. Unless it `must`, a thread goes on gathering while another holds the shard.
    fn flush(&mut self, shard: usize, must: bool) {
        let (batch, lock) = (&mut self.batches[shard], &self.shards[shard]);
        let waits = must || batch.rows.len() >= 4 * BATCH_WORDS;
        if let Some(mut shard) = if waits { lock.lock().ok() } else { lock.try_lock().ok() } {
            self.count.fetch_add(shard.merge(batch, self.stride), Relaxed);
        }
    }
}

/// Distinct states with their masses. Reusing a layer for the next but one reuses its memory.
#[derive(Default)]
pub struct Layer {
    shards: Vec<Shard>,
    words: usize,
    /// The first thread's batches, emptied. A small sweep would spend a tenth of its time in growing new ones.
    batches: Vec<Batch>,
}

impl Layer {
    /// One state, with all the mass.
    pub fn root(state: &[u64]) -> Self {
        let rows = [&[1f64.to_bits()], state].concat();
        Self {
            shards: vec![Shard { rows, len: 1, ..Shard::default() }],
            words: state.len(),
            batches: Vec::new(),
        }
    }

    /// The most memory that a state of `words` words takes.
    pub fn bytes_per_state(words: usize) -> usize {
        10 * (words + 1) + 26
    }

    /// The memory that it holds.
    pub fn bytes(&self) -> usize {
        self.shards
            .iter()
            .map(|shard| 8 * (shard.rows.capacity() + shard.slots.capacity() + shard.edges.capacity()))
            .sum()
    }

    /// The number of states.
    pub fn len(&self) -> usize {
        self.shards.iter().map(|shard| shard.len).sum()
    }

    /// Whether no state is left.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Each state with its mass, in no fixed order.
    pub fn iter(&self) -> impl Iterator<Item = (&[u64], f64)> + Clone {
        let rows = self.shards.iter().flat_map(|shard| shard.rows.chunks_exact(self.words + 1));
        rows.map(|row| (&row[1..], f64::from_bits(row[0])))
    }

    /// Each edge that was given to [`Children::push_along`], with the place of its state in [`Layer::iter`].
    pub fn edges(&self) -> impl Iterator<Item = (usize, usize)> {
        let shards = self.shards.iter().zip(self.first_rows());
        shards.flat_map(|(shard, first)| {
            shard.edges.iter().map(move |&(edge, row)| (edge as usize, first + row as usize))
        })
    }

    /// The place of each shard's first state.
    fn first_rows(&self) -> impl Iterator<Item = usize> {
        self.shards.iter().scan(0, |next, shard| Some(std::mem::replace(next, *next + shard.len)))
    }

    /// Its states by their masses.
    pub fn ranks(&self) -> Ranks {
        Ranks::of(self.iter().map(|state| state.1))
    }

    /// Empties it, to take about `states` states of `size` words in all within `bytes`, and hands out its shards.
    fn reset(&mut self, states: usize, size: usize, threads: usize, bytes: usize) -> Vec<Mutex<Shard>> {
        let small = threads == 1 && size < SHARD_WORDS / 16;
        let shards =
            if small { 1 } else { (SHARDS_A_THREAD * threads).max(size / SHARD_WORDS).next_power_of_two() };
        // Each thread's batch for each shard needs room too.
        let shards =
            shards.min(MOST_SHARDS.max(threads.next_power_of_two())).min((bytes >> 17).next_power_of_two());
        if self.bytes() > bytes {
            self.shards.clear();
        }
        self.shards.resize_with(shards, Shard::default);
        self.shards.iter_mut().for_each(|shard| shard.reset(states / shards));
        self.shards.drain(..).map(Mutex::new).collect()
    }

    /// Fills `next` with states of `words` words: the children of the states that `cutoff` keeps.
    ///
    /// There is one of `visitors` for each thread that may be used. As `next` fills `bytes`, ever heavier
    /// states are dropped too, and the result is true. More are dropped after the `deadline`. An error means that the
    /// run was halted.
    pub(crate) fn advance(
        &self,
        (cutoff, deadline): (Cutoff, f64),
        next: &mut Layer,
        (words, bytes): (usize, usize),
        visitors: &mut [&mut dyn Visitor],
        control: &Control,
    ) -> Result<bool, Stop> {
        let size = cutoff.kept * (words.max(self.words) + 1);
        let threads = visitors.len().min(1 + size / PARALLEL_WORDS);
        let room = (bytes / Self::bytes_per_state(words)).clamp(1, 1 << 30);
        let shards = next.reset(cutoff.kept.min(room), size, threads, bytes);

        let (stride, rows) = (self.words + 1, CHUNK_WORDS.div_ceil(self.words + 1));
        let chunks = self.shards.iter().zip(self.first_rows());
        let chunks: Vec<_> = chunks
            .flat_map(|(shard, first)| (first..).step_by(rows).zip(shard.rows.chunks(rows * stride)))
            .collect();
        let (tickets, count) = (Tickets::new(chunks.len()), AtomicUsize::new(0));
        let mut fresh = vec![Vec::new(); threads - 1];
        let crew = visitors.iter_mut().zip([&mut next.batches].into_iter().chain(&mut fresh));
        let results = parallel::each(control, crew, |(visitor, batches)| {
            batches.resize(shards.len(), Batch::default());
            let mut children =
                Children { shards: &shards, count: &count, batches, made: 0, stride: words + 1 };
            // Runs of parents grow while they have few children, so that the limits are checked often enough.
            let (mut full, mut run) = (false, 1);
            while let Some(ticket) = tickets.take() {
                let (mut first, mut rest) = chunks[ticket];
                while !rest.is_empty() {
                    control.check()?;
                    let rows = rest
                        .split_off(..rest.len().min(run * stride))
                        .expect("within it")
                        .chunks_exact(stride);
                    let timely = if control.elapsed() > deadline { cutoff.hurried() } else { cutoff };
                    let own = timely.squeezed(count.load(Relaxed) as f64 / room as f64);
                    full |= own != timely;
                    visitor.visit(Parents { first, rows, cutoff: own }, &mut children);
                    first += run;
                    let many = std::mem::take(&mut children.made) > (room / 32).min(RUN_CHILDREN);
                    run = if many { run.div_ceil(2) } else { (2 * run).min(RUN_PARENTS) };
                }
            }
            (0..shards.len()).for_each(|shard| children.flush(shard, true));
            Ok(full)
        });
        // A halt leaves children in them, and those of many shards are memory that no ration counts.
        next.batches.truncate(usize::from(results[0].is_ok()));
        next.words = words;
        next.shards.extend(shards.into_iter().map(|shard| shard.into_inner().expect("no thread panicked")));
        results.into_iter().try_fold(false, |any, full| full.map(|full| any || full))
    }
}

#[cfg(test)]
mod tests {
    use flowrel_model::testing::control;

    use super::*;

    /// Adds a fair die of 300 sides to a sum.
    struct Roll(f64);

    impl Visitor for Roll {
        fn visit(&mut self, parents: Parents, children: &mut Children) {
            for (state, mass, kept) in parents {
                (0..300)
                    .filter(|_| kept)
                    .for_each(|side| children.push(&[state[0] * 20 + side; 3], mass / 300.0));
                self.0 += if kept { 0.0 } else { mass };
            }
        }
    }

    fn roll(most: usize, bytes: usize) -> (Layer, f64) {
        let (mut layer, mut next, mut steps) = (Layer::root(&[0]), Layer::default(), [Roll(0.0), Roll(0.0)]);
        for _ in 0..3 {
            let mut visitors = steps.each_mut().map(|step| step as &mut dyn Visitor);
            layer
                .advance(
                    (layer.ranks().cutoff(most, 0.0), f64::INFINITY),
                    &mut next,
                    (3, bytes),
                    &mut visitors,
                    &control(|_| ()),
                )
                .unwrap();
            std::mem::swap(&mut layer, &mut next);
        }
        let dropped = steps[0].0 + steps[1].0;
        assert!((layer.iter().map(|entry| entry.1).sum::<f64>() + dropped - 1.0).abs() < 1e-9);
        (layer, dropped)
    }

    #[test]
    fn equal_states_merge() {
        let (layer, dropped) = roll(usize::MAX, usize::MAX);
        assert_eq!((layer.len(), dropped), (299 * 421 + 1, 0.0));
    }

    #[test]
    fn ties_are_cut_in_part() {
        let (layer, dropped) = roll(200, usize::MAX);
        assert!(!layer.is_empty() && dropped > 0.5);
    }

    #[test]
    fn a_full_layer_abandons_the_rest() {
        let (layer, dropped) = roll(usize::MAX, 1 << 20);
        assert!(layer.bytes() < 5 << 18 && dropped > 0.0);
    }
}

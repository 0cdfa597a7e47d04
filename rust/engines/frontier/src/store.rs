//! The states of one step of a sweep: equal states merge, and the lightest are dropped under a budget.
//!
//! A state is a fixed number of words. A [`Layer`] spreads states over shards by hash. Threads gather children
//! in small batches for each shard and merge a batch under that shard's lock, with its memory prefetched.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use flowrel_base::control::{Control, Stop};
use flowrel_base::parallel::{self, Tickets};

use crate::cutoff::{Cutoff, RANKS, Ranks, rank};
use crate::shard::{Batch, Shard};
pub use crate::shard::{append, hash};
use crate::tuning::{
    BATCH_WORDS, CHUNK_WORDS, MOST_SHARDS, PARALLEL_WORDS, RUN_CHILDREN, RUN_PARENTS, SHARD_WORDS,
    SHARDS_A_THREAD,
};

/// What a sweep does with the states of a layer. Each thread has its own.
pub trait Visitor: Send {
    /// Gives `children` what follows from the `parents` that are kept, and accounts for all the mass that it does
    /// not pass on.
    fn visit(&mut self, parents: Parents, children: &mut Children);
}

/// Some states of a layer, each with its mass and whether it is kept.
pub struct Parents<'a> {
    /// The place of the next row in [`Layer::iter`].
    place: usize,
    rows: std::slice::ChunksExact<'a, u64>,
    /// Rows of other ranks are passed over.
    band: Range<usize>,
    cutoff: Cutoff,
}

impl<'a> Parents<'a> {
    /// The most that are left.
    pub fn most(&self) -> usize {
        self.rows.len()
    }

    /// Each with its place in [`Layer::iter`].
    pub fn placed(mut self) -> impl Iterator<Item = (usize, (&'a [u64], f64, bool))> {
        std::iter::from_fn(move || self.next().map(|parent| (self.place - 1, parent)))
    }
}

impl<'a> Iterator for Parents<'a> {
    type Item = (&'a [u64], f64, bool);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let row = self.rows.next()?;
            let (state, mass) = (&row[1..], f64::from_bits(row[0]));
            self.place += 1;
            if self.band.contains(&rank(mass)) {
                return Some((state, mass, self.cutoff.keeps(state, mass)));
            }
        }
    }
}

/// Which parents a stage takes, and in what order.
pub(crate) struct Selection {
    pub cutoff: Cutoff,
    /// These ascending ranks part the layer into bands, each of which takes a pass over it.
    pub band_ends: Vec<usize>,
    /// When the cutoff is hurried: in the first band, and in the others.
    pub deadlines: [f64; 2],
}

impl Selection {
    /// The ranks of the band of that `number`.
    fn band(&self, number: usize) -> Range<usize> {
        let start = number.checked_sub(1).map_or(0, |before| self.band_ends[before]);
        start..self.band_ends.get(number).copied().unwrap_or(RANKS)
    }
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

    /// Takes out the states that `cutoff` does not keep, and shows each to `dropped`. No more can then be merged in.
    pub fn retain(&mut self, cutoff: Cutoff, mut dropped: impl FnMut(&[u64], f64)) {
        let stride = self.words + 1;
        for shard in &mut self.shards {
            let starts = (0..shard.len).map(|row| row * stride);
            shard.len = 0;
            for start in starts {
                let (state, mass) =
                    (&shard.rows[start + 1..start + stride], f64::from_bits(shard.rows[start]));
                if cutoff.keeps(state, mass) {
                    shard.rows.copy_within(start..start + stride, shard.len * stride);
                    shard.len += 1;
                } else {
                    dropped(state, mass);
                }
            }
            shard.rows.truncate(shard.len * stride);
        }
    }

    /// Takes over the slots of `parents`, which need them no more, where those are larger than its own.
    pub(crate) fn inherit_slots(&mut self, parents: &mut Layer) {
        for (mine, theirs) in self.shards.iter_mut().zip(&mut parents.shards) {
            let slots = std::mem::take(&mut theirs.slots);
            if slots.capacity() > mine.slots.capacity() {
                mine.slots = slots;
            }
        }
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

    /// Fills `next` with states of `words` words: the children of the states that `selection` keeps.
    ///
    /// There is one of `visitors` for each thread that may be used. As `next` fills `bytes`, ever heavier
    /// states are dropped too, and the result is true. An error means that the run was halted.
    pub(crate) fn advance(
        &self,
        selection: &Selection,
        next: &mut Layer,
        (words, bytes): (usize, usize),
        visitors: &mut [&mut dyn Visitor],
        control: &Control,
    ) -> Result<bool, Stop> {
        let Selection { cutoff, ref band_ends, deadlines } = *selection;
        let size = cutoff.kept * (words.max(self.words) + 1);
        let threads = visitors.len().min(1 + size / PARALLEL_WORDS);
        let room = (bytes / Self::bytes_per_state(words)).clamp(1, 1 << 30);
        let shards = next.reset(cutoff.kept.min(room), size, threads, bytes);

        let (stride, rows) = (self.words + 1, CHUNK_WORDS.div_ceil(self.words + 1));
        let chunks = self.shards.iter().zip(self.first_rows());
        let chunks: Vec<_> = chunks
            .flat_map(|(shard, first)| (first..).step_by(rows).zip(shard.rows.chunks(rows * stride)))
            .collect();
        let (tickets, count) = (Tickets::new((band_ends.len() + 1) * chunks.len()), AtomicUsize::new(0));
        let mut fresh = vec![Vec::new(); threads - 1];
        let crew = visitors.iter_mut().zip([&mut next.batches].into_iter().chain(&mut fresh));
        let results = parallel::each(control, crew, |(visitor, batches)| {
            batches.resize(shards.len(), Batch::default());
            let mut children =
                Children { shards: &shards, count: &count, batches, made: 0, stride: words + 1 };
            // Runs of parents grow while they have few children, so that the limits are checked often enough.
            let (mut full, mut run) = (false, 1);
            while let Some(ticket) = tickets.take() {
                let (band, (mut place, mut rest)) =
                    (selection.band(ticket / chunks.len()), chunks[ticket % chunks.len()]);
                let deadline = deadlines[usize::from(band.start > 0)];
                while !rest.is_empty() {
                    control.check()?;
                    let rows = rest
                        .split_off(..rest.len().min(run * stride))
                        .expect("within it")
                        .chunks_exact(stride);
                    let timely = if control.elapsed() > deadline { cutoff.hurried() } else { cutoff };
                    let own = timely.squeezed(count.load(Relaxed) as f64 / room as f64);
                    full |= own != timely;
                    visitor.visit(Parents { place, rows, band: band.clone(), cutoff: own }, &mut children);
                    place += run;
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

    /// Rolls the die for each state of `layer` that is selected, and returns the mass dropped too.
    fn advance(layer: &Layer, selection: &Selection, bytes: usize) -> (Layer, f64) {
        let (mut next, mut steps) = (Layer::default(), [Roll(0.0), Roll(0.0)]);
        let mut visitors = steps.each_mut().map(|step| step as &mut dyn Visitor);
        layer.advance(selection, &mut next, (3, bytes), &mut visitors, &control(|_| ())).unwrap();
        (next, steps[0].0 + steps[1].0)
    }

    fn mass(layer: &Layer) -> f64 {
        layer.iter().map(|entry| entry.1).sum()
    }

    fn heaviest(layer: &Layer, most: usize, band_ends: Vec<usize>) -> Selection {
        Selection { cutoff: layer.ranks().cutoff(most, 0.0), band_ends, deadlines: [f64::INFINITY; 2] }
    }

    fn roll(most: usize, bytes: usize) -> (Layer, f64) {
        let (layer, dropped) = (0..3).fold((Layer::root(&[0]), 0.0), |(layer, before), _| {
            let (next, dropped) = advance(&layer, &heaviest(&layer, most, Vec::new()), bytes);
            (next, before + dropped)
        });
        assert!((mass(&layer) + dropped - 1.0).abs() < 1e-9);
        (layer, dropped)
    }

    /// 20,000 states, no two with a child in common, whose masses are spread over twenty octaves in no order.
    fn uneven() -> Layer {
        let row = |state: u64| [(-((state * 7 % 20) as f64)).exp2().to_bits(), 15 * state];
        let shard = Shard { rows: (0..20_000).flat_map(row).collect(), len: 20_000, ..Shard::default() };
        Layer { shards: vec![shard], words: 1, batches: Vec::new() }
    }

    #[test]
    fn bands_take_each_parent_once_and_the_heavy_ones_first() {
        let layer = uneven();
        let [plain, banded] = [Vec::new(), layer.ranks().band_ends(layer.len())].map(|band_ends| {
            let (next, dropped) = advance(&layer, &heaviest(&layer, usize::MAX, band_ends), 200 << 20);
            assert!(((mass(&next) + dropped) / mass(&layer) - 1.0).abs() < 1e-9);
            dropped
        });
        assert!(banded > 0.0 && banded < plain / 5.0, "{banded} against {plain}");
    }

    /// Notes the place and the state of each parent.
    struct Places(Vec<(usize, u64)>);

    impl Visitor for Places {
        fn visit(&mut self, parents: Parents, _: &mut Children) {
            self.0.extend(parents.placed().map(|(place, (state, ..))| (place, state[0])));
        }
    }

    #[test]
    fn parents_keep_their_places_in_bands() {
        let (layer, mut places) = (uneven(), Places(Vec::new()));
        let selection = heaviest(&layer, 9000, layer.ranks().band_ends(9000));
        layer
            .advance(&selection, &mut Layer::default(), (1, 1 << 20), &mut [&mut places], &control(|_| ()))
            .unwrap();
        assert!(!places.0.is_sorted());
        places.0.sort_unstable();
        assert_eq!(places.0, layer.iter().map(|entry| entry.0[0]).enumerate().collect::<Vec<_>>());
    }

    #[test]
    fn retaining_parts_the_heavy_from_the_light() {
        let (mut layer, mut dropped) = (uneven(), Vec::new());
        layer.retain(layer.ranks().cutoff(5000, 0.0), |state, mass| dropped.push((state[0], mass)));
        let parted = |heavy| {
            let all = uneven();
            let part = all.iter().filter(|entry| (entry.1 > 0.05) == heavy);
            part.map(|(state, mass)| (state[0], mass)).collect::<Vec<_>>()
        };
        assert_eq!(layer.iter().map(|(state, mass)| (state[0], mass)).collect::<Vec<_>>(), parted(true));
        assert_eq!((dropped, layer.len()), (parted(false), 5000));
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

//! One part of a layer: a hash table in which equal states merge.
//!
//! ```text
//! row:   | mass | word 0 | word 1 | ...
//! slot:  | high 32 bits of the hash | row number + 1 |      (0 when empty)
//! ```

use flowrel_base::simd::prefetch;

use crate::tuning::{CACHED_WORDS, SHORT_ROW};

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
pub struct Shard {
    pub rows: Vec<u64>,
    pub slots: Vec<u64>,
    /// Each edge that led here, with its row.
    pub edges: Vec<(u32, u32)>,
    pub len: usize,
}

impl Shard {
    pub fn reset(&mut self, expected: usize) {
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
    pub fn merge(&mut self, batch: &mut Batch, stride: usize) -> usize {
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

/// Children that wait to be merged into one shard.
#[derive(Default, Clone)]
pub struct Batch {
    pub hashes: Vec<u64>,
    pub rows: Vec<u64>,
    pub edges: Vec<u32>,
}

//! Which states of a layer to keep: the heaviest.

use crate::shard::hash;
use crate::tuning::{BANDS, LATE, SQUEEZE};

/// Masses are ranked in quarter octaves, down to 2^-256.
pub(crate) const RANKS: usize = 1024;

#[inline]
pub(crate) fn rank(mass: f64) -> usize {
    ((1f64.to_bits() >> 50).saturating_sub(mass.to_bits() >> 50) as usize).min(RANKS - 1)
}

/// About the mass of that `rank`.
pub(crate) fn mass_at(rank: f64) -> f64 {
    (-rank / 4.0).exp2()
}

/// Made by [`Ranks::cutoff`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Cutoff {
    /// States of a lower rank are kept, and this share of those of this rank.
    rank: usize,
    share: f64,
    /// The rank of the lightest state kept.
    last: usize,
    /// About how many states are kept, and how much mass is dropped.
    pub kept: usize,
    pub dropped: f64,
    /// The limit on the number of states decided, not the allowance of mass.
    pub crowded: bool,
}

impl Cutoff {
    /// About the mass of the lightest state kept; 0 if all are kept.
    pub fn lightest(&self) -> f64 {
        if self.rank == RANKS { 0.0 } else { mass_at(self.rank as f64) }
    }

    /// Whether to keep this state. Ties go by its hash, so the choice does not depend on the threads.
    #[inline]
    pub fn keeps(&self, state: &[u64], mass: f64) -> bool {
        let rank = rank(mass);
        rank < self.rank
            || (rank == self.rank && f64::from((hash(state) >> 12) as u16) < self.share * 65536.0)
    }

    /// The cutoff of a stage that is late.
    pub(crate) fn hurried(self) -> Self {
        Self { rank: (LATE.1 * self.last as f64) as usize, share: 0.0, ..self }
    }

    /// The cutoff once the children have `filled` this share of their memory. A band comes in no order of mass, so the
    /// last of the memory is kept for the heaviest: to stop short would drop those with the rest.
    pub(crate) fn squeezed(self, filled: f64) -> Self {
        if filled < SQUEEZE {
            return self;
        }
        let room = ((1.0 - filled) / (1.0 - SQUEEZE)).max(0.0);
        Self { rank: self.rank.min((self.last as f64 * room.sqrt()) as usize), share: 0.0, ..self }
    }
}

/// The number and the mass of a layer's states of each rank.
pub struct Ranks(Vec<(usize, f64)>);

impl Ranks {
    pub(crate) fn of(masses: impl Iterator<Item = f64>) -> Self {
        let mut ranks = Vec::new();
        masses.for_each(|mass| {
            let rank = rank(mass);
            if ranks.len() <= rank {
                ranks.resize(rank + 1, (0, 0.0));
            }
            ranks[rank] = (ranks[rank].0 + 1, ranks[rank].1 + mass);
        });
        Self(ranks)
    }

    /// How many states have this `rank` or a heavier one.
    pub(crate) fn up_to(&self, rank: usize) -> f64 {
        self.0.iter().take(rank + 1).map(|entry| entry.0).sum::<usize>() as f64
    }

    /// The ascending ranks before which the heaviest `kept` states have reached each share of [`BANDS`].
    pub(crate) fn band_ends(&self, kept: usize) -> Vec<usize> {
        let end = |share: f64| (1..self.0.len()).find(|&end| self.up_to(end - 1) >= share * kept as f64);
        let mut ends: Vec<_> = BANDS.into_iter().filter_map(end).collect();
        ends.dedup();
        ends
    }

    /// How many of the heaviest states fit, where `room` falls with the rank of the lightest.
    pub(crate) fn fitting(&self, room: impl Fn(usize) -> f64) -> f64 {
        let mut kept = 0.0;
        for (rank, entry) in self.0.iter().enumerate().filter(|(_, entry)| entry.0 > 0) {
            let (with, room) = (kept + entry.0 as f64, room(rank));
            if with > room {
                return room.max(kept);
            }
            kept = with;
        }
        f64::INFINITY
    }

    /// Drops the lightest states while they weigh no more than `allowance`, and then down to about `most`.
    pub fn cutoff(&self, most: usize, allowance: f64) -> Cutoff {
        let (kept, last) = (self.0.iter().map(|entry| entry.0).sum(), self.0.len());
        let mut cutoff = Cutoff { rank: RANKS, share: 0.0, last, kept, dropped: 0.0, crowded: false };
        if kept <= most && allowance == 0.0 {
            return cutoff;
        }
        for (rank, &(count, mass)) in self.0.iter().enumerate().rev().filter(|(_, entry)| entry.0 > 0) {
            let free = cutoff.dropped + mass <= allowance;
            let going = if free { count } else { count.min(cutoff.kept.saturating_sub(most)) };
            if going == 0 {
                break;
            }
            let share = 1.0 - going as f64 / count as f64;
            let dropped = cutoff.dropped + mass * (1.0 - share);
            cutoff = Cutoff { rank, share, last: rank, kept: cutoff.kept - going, dropped, crowded: !free };
            if going < count {
                break;
            }
        }
        cutoff
    }
}

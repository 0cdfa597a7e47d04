//! The updates that have been made before, ready to be played again.

use std::ops::Range;

use hashbrown::HashMap;

use super::graph::Hold;
use crate::traffic::Load;

/// Names one commodity with some parts down, in order. With none down it is the commodity's own number.
pub type Key = u32;

/// What one more part that goes down does to a commodity.
pub struct Change<'a> {
    pub leads_to: Key,
    pub cuts_off: bool,
    /// The vertices that change, as they are afterwards, and each change to a load.
    pub holds: &'a [(usize, Hold)],
    pub sent: &'a [(u32, Load)],
}

struct Entry {
    cuts_off: bool,
    holds: Range<u32>,
    sent: Range<u32>,
}

/// It fills up once. The likeliest states come first, and their faults are those that recur most.
pub struct Memo {
    /// The place of each entry, by where it starts from and its part.
    places: HashMap<(Key, u32), u32>,
    entries: Vec<Entry>,
    holds: Vec<(usize, Hold)>,
    sent: Vec<(u32, Load)>,
    commodities: u32,
    most_bytes: usize,
}

/// Appends `more` to `list`, and says where it lies.
fn append<T>(list: &mut Vec<T>, more: impl Iterator<Item = T>) -> Range<u32> {
    let start = list.len() as u32;
    list.extend(more);
    start..list.len() as u32
}

impl Memo {
    pub fn new(commodities: usize, most_bytes: usize) -> Self {
        let (places, entries, holds, sent) = Default::default();
        Self { places, entries, holds, sent, commodities: commodities as u32, most_bytes }
    }

    #[inline]
    pub fn recall(&self, from: Key, part: u32) -> Option<Change<'_>> {
        let place = *self.places.get(&(from, part))?;
        let Entry { cuts_off, holds, sent } = &self.entries[place as usize];
        Some(Change {
            leads_to: self.commodities + place,
            cuts_off: *cuts_off,
            holds: &self.holds[holds.start as usize..holds.end as usize],
            sent: &self.sent[sent.start as usize..sent.end as usize],
        })
    }

    fn bytes(&self) -> usize {
        let lists =
            size_of_val(&self.entries[..]) + size_of_val(&self.holds[..]) + size_of_val(&self.sent[..]);
        lists + self.places.allocation_size()
    }

    /// Keeps a change if there is room, and returns what it leads to.
    pub fn keep(
        &mut self,
        (from, part): (Key, u32),
        holds: impl Iterator<Item = (usize, Hold)>,
        sent: &[(u32, Load)],
    ) -> Option<Key> {
        if self.bytes() >= self.most_bytes {
            return None;
        }
        let (holds, sent) = (append(&mut self.holds, holds), append(&mut self.sent, sent.iter().copied()));
        let cuts_off = self.holds[holds.start as usize..].iter().any(|entry| entry.1.is_cut_off());
        let place = self.entries.len() as u32;
        self.places.insert((from, part), place);
        self.entries.push(Entry { cuts_off, holds, sent });
        Some(self.commodities + place)
    }
}

//! The one form that every engine reads: independent components that set the capacities of arcs.
//!
//! A *state* gives each component a level. An arc's capacity is the least of its own limit and what its
//! components allow. Maximum flow is therefore monotone in every component.

pub use flowrel_base::Capacity;
use serde::{Deserialize, Serialize};

use crate::maxflow::reach;

/// More than any maximum flow. Twice this still fits a [`Capacity`].
pub const UNLIMITED: Capacity = 1 << 61;

/// An arc of the s-t graph. An undirected one carries its capacity either way.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Arc {
    pub tail: usize,
    pub head: usize,
    pub directed: bool,
    /// Its capacity before any component limits it; usually [`UNLIMITED`].
    pub limit: Capacity,
}

impl Arc {
    /// Whether it counts in a cut, given whether its `tail` and its `head` are on the source's side.
    #[inline]
    pub fn crosses(&self, tail: bool, head: bool) -> bool {
        tail != head && (tail || !self.directed)
    }
}

/// The ways that an edge can be crossed, as `(from, to)`.
#[inline]
pub fn directions(tail: usize, head: usize, directed: bool) -> impl Iterator<Item = (usize, usize)> + Clone {
    [(tail, head), (head, tail)].into_iter().take(if directed { 1 } else { 2 })
}

/// One independent source of randomness.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Component {
    /// What each level allows on each of `arcs`; never decreasing.
    pub capacities: Vec<Capacity>,
    /// Each level's probability. Before reduction some may be zero.
    pub probabilities: Vec<f64>,
    /// The arcs that it limits, each once; empty if it cannot matter.
    pub arcs: Vec<usize>,
}

impl Component {
    /// The highest level.
    #[inline]
    pub fn top(&self) -> usize {
        self.capacities.len() - 1
    }

    /// What the highest level allows.
    #[inline]
    pub fn largest(&self) -> Capacity {
        self.capacities[self.top()]
    }

    /// The levels that can occur, ascending.
    pub fn possible_levels(&self) -> impl DoubleEndedIterator<Item = usize> + '_ {
        (0..self.probabilities.len()).filter(|&level| self.probabilities[level] > 0.0)
    }
}

/// A component at a level below its top. A state can be written as the list of its faults.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Fault {
    pub component: u32,
    pub level: u32,
}

/// An s-t graph with its components. Every path from source to sink has a finite capacity.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Model {
    pub nodes: usize,
    pub source: usize,
    pub sink: usize,
    pub arcs: Vec<Arc>,
    pub components: Vec<Component>,
}

impl Model {
    /// For each arc, the components that limit it.
    pub fn limiters(&self) -> Lists {
        let pairs = self.components.iter().enumerate();
        Lists::new(self.arcs.len(), pairs.flat_map(|(id, part)| part.arcs.iter().map(move |&arc| (arc, id))))
    }

    /// For each node, the arcs that touch it.
    pub fn incidence(&self) -> Lists {
        let pairs = self.arcs.iter().enumerate();
        Lists::new(self.nodes, pairs.flat_map(|(id, arc)| [(arc.tail, id), (arc.head, id)]))
    }

    /// Each arc's capacity when component `c` is at `level(c)`.
    pub fn capacities(&self, level: impl Fn(usize) -> usize) -> Vec<Capacity> {
        let mut capacities: Vec<_> = self.arcs.iter().map(|arc| arc.limit).collect();
        for (id, component) in self.components.iter().enumerate() {
            let allowed = component.capacities[level(id)];
            component.arcs.iter().for_each(|&arc| capacities[arc] = capacities[arc].min(allowed));
        }
        capacities
    }
}

/// A list of numbers for each key, stored flat; `lists[key]` is a slice.
#[derive(Debug, Clone, PartialEq)]
pub struct Lists {
    starts: Vec<u32>,
    items: Vec<u32>,
}

impl Lists {
    /// Groups `(key, item)` pairs by key, keeping their order.
    pub fn new(keys: usize, pairs: impl Iterator<Item = (usize, usize)> + Clone) -> Self {
        let mut starts = vec![0u32; keys + 2];
        pairs.clone().for_each(|(key, _)| starts[key + 2] += 1);
        (2..keys + 2).for_each(|key| starts[key] += starts[key - 1]);
        let mut items = vec![0; starts[keys + 1] as usize];
        for (key, item) in pairs {
            items[starts[key + 1] as usize] = item as u32;
            starts[key + 1] += 1;
        }
        Self { starts, items }
    }

    /// Where the lists are each key's neighbours: the keys that the distinct `starts` reach, nearest first.
    pub fn reach(&self, starts: &[usize]) -> Vec<usize> {
        let mut keys = starts.to_vec();
        reach(&mut keys, &mut vec![false; self.starts.len()], |key| {
            self[key].iter().map(|&other| other as usize)
        });
        keys
    }

    /// Where the lists are the neighbours of so many `keys`: for each, the lowest key that it is connected to.
    pub fn parts(&self, keys: usize) -> Vec<usize> {
        let (mut parts, mut seen, mut members) = (vec![0; keys], vec![false; keys], Vec::new());
        for first in 0..keys {
            members.extend((!seen[first]).then_some(first));
            reach(&mut members, &mut seen, |key| self[key].iter().map(|&other| other as usize));
            members.drain(..).for_each(|member| parts[member] = first);
        }
        parts
    }
}

impl std::ops::Index<usize> for Lists {
    type Output = [u32];

    #[inline]
    fn index(&self, key: usize) -> &[u32] {
        &self.items[self.starts[key] as usize..self.starts[key + 1] as usize]
    }
}

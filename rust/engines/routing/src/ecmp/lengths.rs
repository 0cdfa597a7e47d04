//! Which pairs have a longer path than they allow, in links or in kilometres.

use flowrel_base::pace::{Limited, Pace};

use super::paths::Paths;
use crate::traffic::{SLACK, Traffic};

/// The verdict on each pair, which is found afresh only for the commodities whose paths have changed.
pub struct Lengths {
    too_long: Vec<bool>,
    /// For each commodity, whether its verdicts are out of date.
    stale: Vec<bool>,
    /// Each commodity that a fault has moved, with that fault's place in the state.
    moves: Vec<(usize, usize)>,
    order: Vec<u32>,
    longest: Vec<[f64; 2]>,
}

impl Lengths {
    /// None if no pair has a limit.
    pub fn new(traffic: &Traffic) -> Option<Self> {
        traffic.pairs.iter().find(|pair| pair.longest.iter().any(|limit| limit.is_finite()))?;
        Some(Self {
            too_long: vec![false; traffic.pairs.len()],
            stale: vec![true; traffic.sinks.len()],
            moves: Vec::new(),
            order: (0..traffic.vertices as u32).collect(),
            longest: vec![[0.0; 2]; traffic.vertices],
        })
    }

    /// Notes that the fault at `depth` has changed the paths of `commodity`.
    pub fn moved(&mut self, commodity: usize, depth: usize) {
        self.stale[commodity] = true;
        self.moves.push((commodity, depth));
    }

    /// Notes that only so many faults are `kept`.
    pub fn undo(&mut self, kept: usize) {
        let start = self.moves.partition_point(|entry| entry.1 < kept);
        self.moves.drain(start..).for_each(|(commodity, _)| self.stale[commodity] = true);
    }

    /// The pairs that have a path, and one that is too long.
    pub fn too_long(
        &mut self,
        traffic: &Traffic,
        paths: &Paths,
        pace: &mut Pace,
    ) -> Limited<impl Iterator<Item = u32>> {
        for commodity in 0..self.stale.len() {
            if std::mem::take(&mut self.stale[commodity]) {
                pace.spend(traffic.arcs.len())?;
                self.measure(traffic, paths, commodity);
            }
        }
        Ok((0..).zip(&self.too_long).filter(|entry| *entry.1).map(|entry| entry.0))
    }

    /// As of the last call of [`Self::too_long`].
    pub fn is_too_long(&self, pair: u32) -> bool {
        self.too_long[pair as usize]
    }

    /// Finds each vertex's longest path, from the sink outwards. One that is cut off or idle has none.
    fn measure(&mut self, traffic: &Traffic, paths: &Paths, commodity: usize) {
        let (row, graph) = (paths.row(commodity), &paths.graph);
        self.order.sort_unstable_by_key(|&vertex| row.distance(vertex));
        for &vertex in &self.order {
            let arcs =
                graph.leaving[vertex as usize].iter().map(|&id| (&graph.arcs[id as usize], id as usize));
            let longer = |most: [f64; 2], (head, id): (u32, usize)| {
                [0, 1].map(|kind| most[kind].max(traffic.spans[id][kind] + self.longest[head as usize][kind]))
            };
            let next_hops = arcs.filter(|(arc, _)| row.carries(arc)).map(|(arc, id)| (arc.head, id));
            self.longest[vertex as usize] = next_hops.fold([0.0; 2], longer);
        }
        for (id, pair) in traffic.pairs_of(commodity) {
            let passes =
                |kind: usize| self.longest[pair.source as usize][kind] > pair.longest[kind] * (1.0 + SLACK);
            self.too_long[id] = passes(0) || passes(1);
        }
    }
}

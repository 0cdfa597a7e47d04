//! The arcs, and what one commodity knows of each vertex.

use flowrel_model::model::Lists;

use crate::traffic::{Arc, Load, Traffic};

/// The distance of a vertex with no path, which is more than any path's.
pub const FAR: u64 = 1 << 62;
/// The cost of a closed arc, which is a next hop not even for such a vertex.
pub const CLOSED: u64 = FAR + 1;
/// In the place of a vertex's only next hop.
pub const SEVERAL: u32 = u32::MAX;

/// An arc that has been closed, with its cost before.
pub type Closed = (u32, u64);

/// The arcs, with a cost of [`CLOSED`] on those that are closed.
#[derive(Clone)]
pub struct Graph {
    pub arcs: Vec<Arc>,
    pub leaving: Lists,
    pub entering: Lists,
}

impl Graph {
    /// With the arcs open that have any `room`.
    pub fn new(traffic: &Traffic, room: &[Load]) -> Self {
        let [leaving, entering] = traffic.adjacency();
        let open =
            |(arc, &room): (&Arc, &Load)| Arc { cost: if room > 0 { arc.cost } else { CLOSED }, ..*arc };
        Self { arcs: traffic.arcs.iter().zip(room).map(open).collect(), leaving, entering }
    }

    /// Closes `arcs`, and adds them to `closed`.
    #[inline]
    pub fn close(&mut self, arcs: &[u32], closed: &mut Vec<Closed>) {
        for &id in arcs {
            closed.push((id, std::mem::replace(&mut self.arcs[id as usize].cost, CLOSED)));
        }
    }

    /// Takes back all of `closed` but the first `kept`.
    #[inline]
    pub fn reopen(&mut self, closed: &mut Vec<Closed>, kept: usize) {
        closed[kept..].iter().rev().for_each(|&(id, cost)| self.arcs[id as usize].cost = cost);
        closed.truncate(kept);
    }

    /// A closed arc as it was before.
    #[inline]
    pub fn before(&self, (id, cost): Closed) -> Arc {
        Arc { cost, ..self.arcs[id as usize] }
    }
}

/// One vertex, as one commodity sees it.
#[derive(Debug, Clone, Copy)]
pub struct Hold {
    pub distance: u64,
    /// Its own traffic and what arrives.
    pub held: Load,
    /// What it sends over each next hop, to within a unit. It is 0 only if it holds nothing, or has none.
    pub share: Load,
    pub next_hops: u32,
    /// Its only next hop, if that is known; else [`SEVERAL`].
    pub only_hop: u32,
}

impl Hold {
    pub const NOTHING: Self = Self { distance: FAR, held: 0, share: 0, next_hops: 0, only_hop: SEVERAL };

    pub fn is_cut_off(&self) -> bool {
        self.distance == FAR && self.held > 0
    }
}

/// One commodity's paths.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub holds: &'a [Hold],
    pub sink: u32,
}

impl Row<'_> {
    /// Whether `arc` lies on a shortest path to the sink.
    #[inline]
    pub fn is_next_hop(&self, arc: &Arc) -> bool {
        let (tail, head) = (&self.holds[arc.tail as usize], &self.holds[arc.head as usize]);
        (tail.distance == arc.cost + head.distance) & arc.serves(self.sink)
    }

    /// Whether some of the traffic takes `arc`.
    #[inline]
    pub fn carries(&self, arc: &Arc) -> bool {
        self.is_next_hop(arc) & (self.holds[arc.tail as usize].share > 0)
    }

    pub fn distance(&self, vertex: u32) -> u64 {
        self.holds[vertex as usize].distance
    }
}

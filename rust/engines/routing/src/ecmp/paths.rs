//! Shortest paths to every sink, with the traffic on them, kept up to date as arcs close.
//!
//! An arc is a *next hop* if it lies on a shortest path to the sink. Closing one changes the distances only of the
//! *orphans*: the vertices that lose their last next hop, in turn. Dijkstra's method on them alone finds their new
//! distances (Ramalingam and Reps). No other vertex gains a next hop, since distances only grow. The changes in what
//! the vertices hold are then passed on from the farthest to the nearest, and die out where old and new paths meet.
//!
//! G. Ramalingam and T. Reps, "An incremental algorithm for a generalization of the shortest-path problem",
//! Journal of Algorithms 21 (1996).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use flowrel_base::pace::{Limited, Pace};
use flowrel_model::model::Lists;

use crate::traffic::{Arc, Load, Traffic};

/// The distance of a vertex with no path, which is more than any path's.
const FAR: u64 = 1 << 62;
/// The cost of a closed arc, which is a next hop not even for such a vertex.
const CLOSED: u64 = FAR + 1;

/// One vertex, as one commodity sees it.
#[derive(Debug, Clone, Copy)]
struct Hold {
    distance: u64,
    /// Its own traffic and what arrives.
    held: Load,
    /// What it sends over each next hop. Rounding this down loses less than a unit for each.
    share: Load,
    next_hops: u32,
}

/// The arcs, with a cost of [`CLOSED`] on those that are closed.
pub struct Graph {
    pub arcs: Vec<Arc>,
    pub leaving: Lists,
    pub entering: Lists,
}

/// One commodity's paths.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    holds: &'a [Hold],
    sink: u32,
}

impl Row<'_> {
    #[inline]
    pub fn is_next_hop(&self, arc: &Arc) -> bool {
        let (tail, head) = (&self.holds[arc.tail as usize], &self.holds[arc.head as usize]);
        tail.distance == arc.cost + head.distance && arc.serves(self.sink)
    }

    pub fn distance(&self, vertex: u32) -> u64 {
        self.holds[vertex as usize].distance
    }
}

/// A point that [`Paths::undo`] returns to.
pub struct Mark {
    journal: usize,
    closed: usize,
    cut_off: usize,
}

/// Every commodity's paths, and the loads that they add up to.
pub struct Paths {
    pub graph: Graph,
    pub loads: Vec<Load>,
    /// Each commodity and vertex that has traffic of its own and no path.
    pub cut_off: Vec<(u32, u32)>,
    sinks: Vec<u32>,
    vertices: usize,
    /// By commodity, and then by vertex.
    holds: Vec<Hold>,
    /// What was at those places before, the arcs that were closed, and the loads at each mark.
    journal: Vec<(usize, Hold)>,
    closed: Vec<(u32, Arc)>,
    earlier_loads: Vec<Load>,
    scratch: Scratch,
}

/// The lists of one [`Update`], which leaves them empty.
#[derive(Default)]
struct Scratch {
    orphans: Vec<u32>,
    /// The vertices that must split their traffic afresh: as a list, by farthest first, and as flags.
    stirred: Vec<u32>,
    farthest: BinaryHeap<(u64, u32)>,
    waiting: Vec<bool>,
    /// The change in what arrives at each.
    arriving: Vec<Load>,
    nearest: BinaryHeap<Reverse<(u64, u32)>>,
    next_hops: Vec<u32>,
}

impl Paths {
    /// Routes `traffic` over the arcs that have any `room`.
    pub fn new(traffic: &Traffic, room: &[Load], pace: &mut Pace) -> Limited<Self> {
        let ([leaving, entering], vertices) = (traffic.adjacency(), traffic.vertices);
        let open =
            |(arc, &room): (&Arc, &Load)| Arc { cost: if room > 0 { arc.cost } else { CLOSED }, ..*arc };
        let nothing = Hold { distance: FAR, held: 0, share: 0, next_hops: 0 };
        let mut paths = Self {
            graph: Graph { arcs: traffic.arcs.iter().zip(room).map(open).collect(), leaving, entering },
            loads: vec![0; room.len()],
            cut_off: Vec::new(),
            sinks: traffic.sinks.clone(),
            vertices,
            holds: Vec::with_capacity(traffic.sinks.len() * vertices),
            journal: Vec::new(),
            closed: Vec::new(),
            earlier_loads: Vec::new(),
            scratch: Scratch {
                waiting: vec![false; vertices],
                arriving: vec![0; vertices],
                ..Scratch::default()
            },
        };
        for commodity in 0..traffic.sinks.len() {
            pace.spend(traffic.arcs.len() + vertices)?;
            paths.holds.resize((commodity + 1) * vertices, nothing);
            let mut update = paths.update(commodity);
            traffic
                .pairs_of(commodity)
                .for_each(|(_, pair)| update.holds[pair.source as usize].held += pair.volume);
            update.start();
            paths.journal.clear();
        }
        Ok(paths)
    }

    #[inline]
    pub fn row(&self, commodity: usize) -> Row<'_> {
        Row { holds: &self.holds[commodity * self.vertices..][..self.vertices], sink: self.sinks[commodity] }
    }

    #[inline]
    fn update(&mut self, commodity: usize) -> Update<'_> {
        let offset = commodity * self.vertices;
        Update {
            graph: &self.graph,
            holds: &mut self.holds[offset..][..self.vertices],
            offset,
            commodity: commodity as u32,
            sink: self.sinks[commodity],
            loads: &mut self.loads,
            cut_off: &mut self.cut_off,
            journal: &mut self.journal,
            scratch: &mut self.scratch,
        }
    }

    /// Closes `arcs`, which are open, and tells which commodities that has `moved`.
    pub fn close(
        &mut self,
        arcs: impl Iterator<Item = u32>,
        mut moved: impl FnMut(usize),
        pace: &mut Pace,
    ) -> Limited<Mark> {
        let mark =
            Mark { journal: self.journal.len(), closed: self.closed.len(), cut_off: self.cut_off.len() };
        self.earlier_loads.extend_from_slice(&self.loads);
        for id in arcs {
            self.closed.push((id, self.graph.arcs[id as usize]));
            self.graph.arcs[id as usize].cost = CLOSED;
        }
        let closed = std::mem::take(&mut self.closed);
        for commodity in 0..self.sinks.len() {
            let before = self.journal.len();
            if self.update(commodity).close(&closed[mark.closed..]) {
                moved(commodity);
                pace.spend(self.journal.len() - before)?;
            }
        }
        self.closed = closed;
        Ok(mark)
    }

    /// Returns to `mark`, which must be the latest.
    pub fn undo(&mut self, mark: Mark) {
        self.journal.drain(mark.journal..).rev().for_each(|(place, hold)| self.holds[place] = hold);
        self.closed.drain(mark.closed..).for_each(|(id, arc)| self.graph.arcs[id as usize] = arc);
        self.cut_off.truncate(mark.cut_off);
        let start = self.earlier_loads.len() - self.loads.len();
        self.loads.copy_from_slice(&self.earlier_loads[start..]);
        self.earlier_loads.truncate(start);
    }

    /// The memory that the way back holds.
    pub fn journal_bytes(&self) -> usize {
        size_of_val(&self.journal[..]) + size_of_val(&self.earlier_loads[..])
    }
}

/// A change to one commodity's paths.
struct Update<'a> {
    graph: &'a Graph,
    holds: &'a mut [Hold],
    /// Of `holds` among all.
    offset: usize,
    commodity: u32,
    sink: u32,
    loads: &'a mut [Load],
    cut_off: &'a mut Vec<(u32, u32)>,
    journal: &'a mut Vec<(usize, Hold)>,
    scratch: &'a mut Scratch,
}

impl Update<'_> {
    #[inline]
    fn is_next_hop(&self, arc: &Arc) -> bool {
        Row { holds: self.holds, sink: self.sink }.is_next_hop(arc)
    }

    /// The first routing, in which every vertex but the sink is an orphan.
    fn start(&mut self) {
        let sink = self.sink;
        self.holds[sink as usize].distance = 0;
        for vertex in (0..self.holds.len() as u32).filter(|&vertex| vertex != sink) {
            self.scratch.orphans.push(vertex);
            self.stir(vertex);
        }
        self.adopt_orphans();
        self.pass_on();
    }

    /// Takes the traffic off `arcs`, given as they were when open. Returns whether any was a next hop.
    #[inline]
    fn close(&mut self, arcs: &[(u32, Arc)]) -> bool {
        for (id, arc) in arcs {
            if self.is_next_hop(arc) {
                self.withdraw(*id, arc);
            }
        }
        let moved = !self.scratch.stirred.is_empty();
        if moved {
            self.find_orphans();
            self.adopt_orphans();
            self.pass_on();
        }
        moved
    }

    /// Notes that `vertex` is about to change. Returns whether that is news.
    #[inline]
    fn wake(&mut self, vertex: u32) -> bool {
        let asleep = !std::mem::replace(&mut self.scratch.waiting[vertex as usize], true);
        if asleep {
            self.journal.push((self.offset + vertex as usize, self.holds[vertex as usize]));
        }
        asleep
    }

    #[inline]
    fn stir(&mut self, vertex: u32) {
        if self.wake(vertex) {
            self.scratch.stirred.push(vertex);
        }
    }

    /// Takes the traffic off a next hop, which is then one no longer.
    #[inline]
    fn withdraw(&mut self, id: u32, arc: &Arc) {
        self.stir(arc.tail);
        self.stir(arc.head);
        let tail = &mut self.holds[arc.tail as usize];
        self.loads[id as usize] -= tail.share;
        self.scratch.arriving[arc.head as usize] -= tail.share;
        tail.next_hops -= 1;
        if tail.next_hops == 0 {
            tail.share = 0;
            self.scratch.orphans.push(arc.tail);
        }
    }

    /// Withdraws every next hop into an orphan, which may make more of them.
    fn find_orphans(&mut self) {
        let (graph, mut done) = (self.graph, 0);
        while let Some(&orphan) = self.scratch.orphans.get(done) {
            for &id in &graph.entering[orphan as usize] {
                if self.is_next_hop(&graph.arcs[id as usize]) {
                    self.withdraw(id, &graph.arcs[id as usize]);
                }
            }
            self.holds[orphan as usize].distance = FAR;
            done += 1;
        }
    }

    /// Finds the orphans' distances.
    fn adopt_orphans(&mut self) {
        let (sink, Self { graph, holds, scratch, .. }) = (self.sink, &mut *self);
        let arc = |&id: &u32| Some(&graph.arcs[id as usize]).filter(|arc| arc.serves(sink));
        let several = scratch.orphans.len() > 1;
        for orphan in scratch.orphans.drain(..) {
            let through = graph.leaving[orphan as usize].iter().filter_map(arc);
            let distance =
                through.map(|arc| arc.cost + holds[arc.head as usize].distance).fold(FAR, u64::min);
            holds[orphan as usize].distance = distance;
            if several && distance < FAR {
                scratch.nearest.push(Reverse((distance, orphan)));
            }
        }
        while let Some(Reverse((distance, vertex))) = scratch.nearest.pop() {
            if distance > holds[vertex as usize].distance {
                continue;
            }
            for arc in graph.entering[vertex as usize].iter().filter_map(arc) {
                if distance + arc.cost < holds[arc.tail as usize].distance {
                    holds[arc.tail as usize].distance = distance + arc.cost;
                    scratch.nearest.push(Reverse((distance + arc.cost, arc.tail)));
                }
            }
        }
    }

    /// Has every stirred vertex split its traffic afresh, and those downstream of any change.
    fn pass_on(&mut self) {
        let Scratch { stirred, farthest, .. } = self.scratch;
        farthest.extend(stirred.drain(..).map(|vertex| (self.holds[vertex as usize].distance, vertex)));
        while let Some((distance, vertex)) = self.scratch.farthest.pop() {
            self.scratch.waiting[vertex as usize] = false;
            let hold = &mut self.holds[vertex as usize];
            let arriving = std::mem::take(&mut self.scratch.arriving[vertex as usize]);
            hold.held += arriving;
            if distance == FAR && hold.held > 0 {
                self.cut_off.push((self.commodity, vertex));
            } else if distance != FAR && distance != 0 {
                self.split(vertex);
            }
        }
    }

    /// Shares what `vertex` holds among its next hops, each of which still carries its earlier share.
    #[inline]
    fn split(&mut self, vertex: u32) {
        let graph = self.graph;
        self.scratch.next_hops.clear();
        for &id in &graph.leaving[vertex as usize] {
            if self.is_next_hop(&graph.arcs[id as usize]) {
                self.scratch.next_hops.push(id);
            }
        }
        let (hold, count) = (&mut self.holds[vertex as usize], self.scratch.next_hops.len());
        let share = if count == 1 { hold.held } else { hold.held / count as Load };
        let change = share - std::mem::replace(&mut hold.share, share);
        hold.next_hops = count as u32;
        for place in 0..if change == 0 { 0 } else { count } {
            let id = self.scratch.next_hops[place] as usize;
            let head = graph.arcs[id].head;
            self.loads[id] += change;
            self.scratch.arriving[head as usize] += change;
            if self.wake(head) {
                self.scratch.farthest.push((self.holds[head as usize].distance, head));
            }
        }
    }
}

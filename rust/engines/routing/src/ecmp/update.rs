//! One commodity's shortest paths, with the traffic on them, after some arcs close.
//!
//! Closing a next hop changes the distances only of the *orphans*: the vertices that lose their last next hop, in turn.
//! Dijkstra's method on them alone finds their new distances (Ramalingam and Reps). No other vertex gains a next hop,
//! since distances only grow. The changes in what the vertices hold are then passed on from the farthest to the
//! nearest, and die out where old and new paths meet.
//!
//! G. Ramalingam and T. Reps, "An incremental algorithm for a generalization of the shortest-path problem",
//! Journal of Algorithms 21 (1996).

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hint::select_unpredictable;

use super::graph::{Closed, FAR, Graph, Hold, Row, SEVERAL};
use crate::traffic::{Arc, Load};

/// A distance and a vertex in one number, which a heap compares without a branch.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place(u128);

impl Place {
    #[inline]
    fn new(distance: u64, vertex: u32) -> Self {
        Self(u128::from(distance) << 64 | u128::from(vertex))
    }

    #[inline]
    fn parts(self) -> (u64, u32) {
        ((self.0 >> 64) as u64, self.0 as u32)
    }
}

/// The shorter of two distances, each with its next hop; or, if they tie, that distance by several.
#[inline]
fn better(one: (u64, u32), other: (u64, u32)) -> (u64, u32) {
    let hop = select_unpredictable(other.0 < one.0, other.1, one.1);
    (one.0.min(other.0), select_unpredictable(other.0 == one.0, SEVERAL, hop))
}

/// The lists of an [`Update`], which leaves them empty but for `sent`.
#[derive(Default)]
pub struct Scratch {
    /// Each change to the load of an arc.
    pub sent: Vec<(u32, Load)>,
    orphans: Vec<u32>,
    nearest: BinaryHeap<Reverse<Place>>,
    /// The orphans whose distances are final, from the nearest.
    adopted: Vec<u32>,
    /// The vertices that must split their traffic afresh: as a list, by farthest first, and as flags.
    stirred: Vec<u32>,
    farthest: BinaryHeap<Place>,
    waiting: Vec<bool>,
    /// The change in what arrives at each.
    arriving: Vec<Load>,
    next_hops: Vec<u32>,
}

impl Scratch {
    pub fn new(vertices: usize, arcs: usize) -> Self {
        let (waiting, arriving) = (vec![false; vertices], vec![0; vertices]);
        Self { waiting, arriving, next_hops: vec![0; arcs], ..Self::default() }
    }
}

/// A change to one commodity's paths.
pub struct Update<'a> {
    pub graph: &'a Graph,
    pub holds: &'a mut [Hold],
    pub sink: u32,
    /// Gets each vertex that changes, once, as it was before.
    pub journal: &'a mut Vec<(usize, Hold)>,
    pub scratch: &'a mut Scratch,
}

impl Update<'_> {
    #[inline]
    fn is_next_hop(&self, arc: &Arc) -> bool {
        Row { holds: self.holds, sink: self.sink }.is_next_hop(arc)
    }

    /// The first routing, in which every vertex but the sink is an orphan.
    pub fn start(mut self) {
        let sink = self.sink;
        self.holds[sink as usize].distance = 0;
        for vertex in (0..self.holds.len() as u32).filter(|&vertex| vertex != sink) {
            self.scratch.orphans.push(vertex);
            self.stir(vertex);
        }
        self.adopt_orphans();
        self.pass_on();
    }

    /// Takes the traffic off the arcs that have just been `closed`.
    pub fn close(mut self, closed: &[Closed]) {
        for &(id, cost) in closed {
            let arc = self.graph.before((id, cost));
            if self.is_next_hop(&arc) {
                self.withdraw(id, &arc);
            }
        }
        self.find_orphans();
        self.adopt_orphans();
        self.pass_on();
    }

    /// Notes that `vertex` is about to change. Returns whether that is news.
    #[inline]
    fn wake(&mut self, vertex: u32) -> bool {
        let asleep = !std::mem::replace(&mut self.scratch.waiting[vertex as usize], true);
        if asleep {
            self.journal.push((vertex as usize, self.holds[vertex as usize]));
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
    #[inline(always)]
    fn withdraw(&mut self, id: u32, arc: &Arc) {
        self.stir(arc.tail);
        let share = self.holds[arc.tail as usize].share;
        if share > 0 {
            self.stir(arc.head);
            self.scratch.sent.push((id, -share));
            self.scratch.arriving[arc.head as usize] -= share;
        }
        let tail = &mut self.holds[arc.tail as usize];
        (tail.next_hops, tail.only_hop) = (tail.next_hops - 1, SEVERAL);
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

    /// Gives `orphan` its distance by way of the vertices that have one so far.
    #[inline]
    fn reach(&mut self, orphan: u32) {
        let mut best = (FAR, SEVERAL);
        for &id in &self.graph.leaving[orphan as usize] {
            let arc = &self.graph.arcs[id as usize];
            let distance = arc.cost + self.holds[arc.head as usize].distance;
            best = better(best, (select_unpredictable(arc.serves(self.sink), distance, FAR), id));
        }
        let hold = &mut self.holds[orphan as usize];
        (hold.distance, hold.only_hop) = best;
        if hold.distance < FAR {
            self.scratch.nearest.push(Reverse(Place::new(hold.distance, orphan)));
        }
    }

    /// Offers the way through `vertex`, whose `distance` is final, to the orphans before it.
    #[inline]
    fn relax(&mut self, vertex: u32, distance: u64) {
        for &id in &self.graph.entering[vertex as usize] {
            let arc = &self.graph.arcs[id as usize];
            let (tail, through) = (&mut self.holds[arc.tail as usize], distance + arc.cost);
            if through > tail.distance || !arc.serves(self.sink) {
                continue;
            }
            if through < tail.distance {
                (tail.distance, tail.only_hop) = (through, id);
                self.scratch.nearest.push(Reverse(Place::new(through, arc.tail)));
            } else if tail.only_hop != id {
                tail.only_hop = SEVERAL;
            }
        }
    }

    /// Finds the orphans' distances.
    fn adopt_orphans(&mut self) {
        for place in 0..self.scratch.orphans.len() {
            self.reach(self.scratch.orphans[place]);
        }
        self.scratch.orphans.clear();
        while let Some((distance, vertex)) = self.scratch.nearest.pop().map(|place| place.0.parts()) {
            if distance == self.holds[vertex as usize].distance {
                self.scratch.adopted.push(vertex);
                self.relax(vertex, distance);
            }
        }
    }

    /// Has every stirred vertex split its traffic afresh, and those downstream of any change. Only orphans send to
    /// orphans, so they come first, in the order that is already known.
    fn pass_on(&mut self) {
        while let Some(orphan) = self.scratch.adopted.pop() {
            self.settle(orphan);
        }
        while let Some(vertex) = self.scratch.stirred.pop() {
            if self.scratch.waiting[vertex as usize] {
                self.scratch.farthest.push(Place::new(self.holds[vertex as usize].distance, vertex));
            }
        }
        while let Some(place) = self.scratch.farthest.pop() {
            self.settle(place.parts().1);
        }
    }

    /// Has `vertex`, to which nothing more will be sent, pass on what it holds. Each of its next hops still carries its
    /// earlier share.
    #[inline(always)]
    fn settle(&mut self, vertex: u32) {
        self.scratch.waiting[vertex as usize] = false;
        let hold = &mut self.holds[vertex as usize];
        hold.held += std::mem::take(&mut self.scratch.arriving[vertex as usize]);
        if hold.only_hop != SEVERAL {
            let (id, change) = (hold.only_hop, hold.held - hold.share);
            (hold.share, hold.next_hops) = (hold.held, 1);
            self.send(id, change);
        } else if hold.distance != FAR && hold.distance != 0 {
            self.split(vertex);
        }
    }

    /// Looks for the next hops of `vertex`, and shares what it holds among them.
    fn split(&mut self, vertex: u32) {
        let (graph, mut count) = (self.graph, 0);
        for &id in &graph.leaving[vertex as usize] {
            self.scratch.next_hops[count] = id;
            count += usize::from(self.is_next_hop(&graph.arcs[id as usize]));
        }
        let hold = &mut self.holds[vertex as usize];
        let share = (hold.held / count as Load).max(hold.held.min(1));
        let change = share - std::mem::replace(&mut hold.share, share);
        hold.next_hops = count as u32;
        hold.only_hop = if count == 1 { self.scratch.next_hops[0] } else { SEVERAL };
        for place in 0..count {
            self.send(self.scratch.next_hops[place], change);
        }
    }

    /// Changes the load of a next hop.
    #[inline(always)]
    fn send(&mut self, id: u32, change: Load) {
        if change == 0 {
            return;
        }
        let head = self.graph.arcs[id as usize].head;
        self.scratch.sent.push((id, change));
        self.scratch.arriving[head as usize] += change;
        if self.wake(head) {
            self.scratch.farthest.push(Place::new(self.holds[head as usize].distance, head));
        }
    }
}

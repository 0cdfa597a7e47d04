//! A routing of every commodity, and its repair by augmenting paths.
//!
//! A commodity may go forwards over spare room, and backwards against its own flow. Pushing from the tail of an arc to
//! its head in that residual network *diverts* flow from the arc. What cannot be diverted is *dropped* along whole
//! paths. A plan within the room of every arc proves that no more than what it drops is lost.

use std::collections::VecDeque;

use flowrel_model::model::Lists;

use crate::traffic::{ANY, Load, Traffic};

/// What is routed, and what is not.
#[derive(Debug, Clone, Default)]
pub struct Plan {
    /// By commodity, and then by arc.
    flows: Vec<Load>,
    pub loads: Vec<Load>,
    /// Of each pair, and in all.
    dropped: Vec<Load>,
    pub lost: Load,
}

impl Plan {
    /// The plan that drops everything.
    pub fn empty(traffic: &Traffic) -> Self {
        let (arcs, dropped): (_, Vec<_>) =
            (traffic.arcs.len(), traffic.pairs.iter().map(|pair| pair.volume).collect());
        Self {
            flows: vec![0; traffic.sinks.len() * arcs],
            loads: vec![0; arcs],
            lost: dropped.iter().sum(),
            dropped,
        }
    }

    pub fn bytes(&self) -> usize {
        size_of::<Load>() * (self.flows.len() + self.loads.len() + self.dropped.len())
    }

    /// The arcs that carry more than their `room`.
    pub fn overloaded<'a>(&'a self, room: &'a [Load]) -> impl Iterator<Item = usize> + 'a {
        (0..room.len()).filter(|&arc| self.loads[arc] > room[arc])
    }
}

/// An arc on a path, taken forwards or else backwards.
#[derive(Debug, Clone, Copy)]
struct Step {
    arc: u32,
    forwards: bool,
}

/// Searches for paths in one graph.
pub struct Search {
    ends: Vec<[u32; 2]>,
    leaving: Lists,
    entering: Lists,
    /// The vertices that the last search reached, and the step to each.
    pub reached: Vec<bool>,
    steps: Vec<Step>,
    queue: VecDeque<u32>,
    path: Vec<Step>,
}

impl Search {
    pub fn new(traffic: &Traffic) -> Self {
        let [leaving, entering] = traffic.adjacency();
        Self {
            ends: traffic.arcs.iter().map(|arc| [arc.tail, arc.head]).collect(),
            leaving,
            entering,
            reached: vec![false; traffic.vertices],
            steps: vec![Step { arc: 0, forwards: true }; traffic.vertices],
            queue: VecDeque::new(),
            path: Vec::new(),
        }
    }

    /// Searches from `start` until it meets a `goal`, which it returns. It goes over the arcs that are open `forwards`
    /// and `backwards`, and prefers the latter, which free room where the former use it.
    pub fn explore(
        &mut self,
        start: u32,
        goal: impl Fn(u32) -> bool,
        forwards: impl Fn(usize) -> bool,
        backwards: impl Fn(usize) -> bool,
    ) -> Option<u32> {
        self.reached.fill(false);
        self.reached[start as usize] = true;
        self.queue.clear();
        self.queue.push_back(start);
        while let Some(vertex) = self.queue.pop_front() {
            if goal(vertex) {
                return Some(vertex);
            }
            for &arc in &self.entering[vertex as usize] {
                let tail = self.ends[arc as usize][0];
                if backwards(arc as usize) && !std::mem::replace(&mut self.reached[tail as usize], true) {
                    self.steps[tail as usize] = Step { arc, forwards: false };
                    self.queue.push_front(tail);
                }
            }
            for &arc in &self.leaving[vertex as usize] {
                let head = self.ends[arc as usize][1];
                if forwards(arc as usize) && !std::mem::replace(&mut self.reached[head as usize], true) {
                    self.steps[head as usize] = Step { arc, forwards: true };
                    self.queue.push_back(head);
                }
            }
        }
        None
    }

    /// Adds to the path the steps by which the last search came from `start` to `end`.
    fn trace(&mut self, start: u32, mut end: u32) {
        while end != start {
            let step = self.steps[end as usize];
            self.path.push(step);
            end = self.ends[step.arc as usize][usize::from(!step.forwards)];
        }
    }

    /// Whether the excess of `arc` over its room can go round it through spare room, whoever it is for. If so, `loads`
    /// has it do that.
    pub fn detour(&mut self, traffic: &Traffic, loads: &mut [Load], room: &[Load], arc: usize) -> bool {
        let [tail, head] = self.ends[arc];
        while loads[arc] > room[arc] {
            let open = |other: usize| loads[other] < room[other] && traffic.arcs[other].only_for == ANY;
            if self.explore(tail, |vertex| vertex == head, open, |_| false).is_none() {
                return false;
            }
            self.trace(tail, head);
            let spare = self.path.iter().map(|step| room[step.arc as usize] - loads[step.arc as usize]);
            let amount = spare.fold(loads[arc] - room[arc], Load::min);
            self.path.drain(..).for_each(|step| loads[step.arc as usize] += amount);
            loads[arc] -= amount;
        }
        true
    }
}

/// A plan that is being changed to fit some `room`.
pub struct Repair<'a> {
    pub traffic: &'a Traffic,
    pub search: &'a mut Search,
    pub plan: &'a mut Plan,
    pub room: &'a [Load],
}

/// What an arc offers a commodity going forwards, given the arc's number, its spare room and the commodity's flow on it.
pub trait Offer: Fn(usize, Load, Load) -> Load {}

impl<F: Fn(usize, Load, Load) -> Load> Offer for F {}

/// The usual [`Offer`].
pub fn spare(_: usize, spare: Load, _: Load) -> Load {
    spare
}

impl Repair<'_> {
    fn flow(&self, commodity: usize, arc: usize) -> Load {
        self.plan.flows[commodity * self.room.len() + arc]
    }

    fn add(&mut self, commodity: usize, arc: usize, amount: Load) {
        self.plan.flows[commodity * self.room.len() + arc] += amount;
        self.plan.loads[arc] += amount;
    }

    /// Adds to the path one from `start` to a `goal`, and returns that and the least room on the whole path.
    fn extend(
        &mut self,
        commodity: usize,
        start: u32,
        goal: impl Fn(u32) -> bool,
        offer: &impl Offer,
    ) -> Option<(u32, Load)> {
        let Self { traffic, search, plan, room } = self;
        let (flows, sink) = (&plan.flows[commodity * room.len()..][..room.len()], traffic.sinks[commodity]);
        let offered = |arc: usize| offer(arc, room[arc] - plan.loads[arc], flows[arc]);
        let open = |arc: usize| offered(arc) > 0 && traffic.arcs[arc].serves(sink);
        let end = search.explore(start, goal, open, |arc| flows[arc] > 0)?;
        search.trace(start, end);
        let width =
            |step: &Step| if step.forwards { offered(step.arc as usize) } else { flows[step.arc as usize] };
        Some((end, search.path.iter().map(width).fold(Load::MAX, Load::min)))
    }

    /// Sends `amount` along the path, and forgets the path.
    fn send(&mut self, commodity: usize, amount: Load) {
        while let Some(step) = self.search.path.pop() {
            self.add(commodity, step.arc as usize, if step.forwards { amount } else { -amount });
        }
    }

    /// Sends up to `most` between two `ends`, and returns how much that was.
    fn push(&mut self, commodity: usize, [from, to]: [u32; 2], most: Load, offer: &impl Offer) -> Load {
        let mut left = most;
        while left > 0
            && let Some((_, width)) = self.extend(commodity, from, |vertex| vertex == to, offer)
        {
            self.send(commodity, width.min(left));
            left -= width.min(left);
        }
        most - left
    }

    /// Diverts up to `most` from `arc`, commodity by commodity.
    pub fn divert(&mut self, arc: usize, mut most: Load, offer: impl Offer) {
        let offer = |other: usize, spare, flow| if other == arc { 0 } else { offer(other, spare, flow) };
        for commodity in 0..self.traffic.sinks.len() {
            let moved =
                self.push(commodity, self.search.ends[arc], self.flow(commodity, arc).min(most), &offer);
            self.add(commodity, arc, -moved);
            most -= moved;
        }
    }

    /// By how much `arc` is overloaded.
    pub fn excess(&self, arc: usize) -> Load {
        (self.plan.loads[arc] - self.room[arc]).max(0)
    }

    /// Diverts what it can of every excess, and returns the arcs that are still overloaded.
    pub fn relieve(&mut self) -> Vec<usize> {
        for arc in 0..self.room.len() {
            if self.excess(arc) > 0 {
                self.divert(arc, self.excess(arc), spare);
            }
        }
        self.plan.overloaded(self.room).collect()
    }

    /// The vertices that spare room leads to from the tail of `arc` if `outwards`, and else those from which none leads
    /// to its head. The arcs that leave them are full.
    pub fn side(&mut self, arc: usize, outwards: bool) -> Vec<bool> {
        let (start, spare) =
            (self.search.ends[arc][usize::from(!outwards)], |id: usize| self.plan.loads[id] < self.room[id]);
        self.search.explore(start, |_| false, |id| outwards && spare(id), |id| !outwards && spare(id));
        self.search.reached.iter().map(|&reached| reached == outwards).collect()
    }

    /// Makes room for the excess of `arc` on the full arcs that hem it in, by diverting the traffic that need not be there.
    pub fn clear_the_way(&mut self, arc: usize, outwards: bool) {
        let side = self.side(arc, outwards);
        for (other, ends) in self.traffic.arcs.iter().enumerate() {
            if side[ends.tail as usize]
                && !side[ends.head as usize]
                && self.room[other] > 0
                && self.excess(arc) > 0
            {
                self.divert(other, self.excess(arc), spare);
                self.divert(arc, self.excess(arc), spare);
            }
        }
    }

    /// Drops every excess.
    pub fn shed(&mut self) {
        for arc in 0..self.room.len() {
            if self.excess(arc) > 0 {
                (0..self.traffic.sinks.len()).for_each(|commodity| self.drop_from(commodity, arc));
            }
        }
    }

    /// Drops paths of `commodity` through `arc` while that is overloaded.
    ///
    /// Once no cycle of its flow passes the arc, flow on it comes from a source and goes to the sink, and the two
    /// halves of such a path share no arc.
    fn drop_from(&mut self, commodity: usize, arc: usize) {
        let (traffic, [tail, head], closed) = (self.traffic, self.search.ends[arc], |_, _, _| 0);
        let wanted = |repair: &Self| repair.excess(arc).min(repair.flow(commodity, arc));
        let circling = self.push(commodity, [tail, head], wanted(self), &closed);
        self.add(commodity, arc, -circling);
        while wanted(self) > 0 {
            let mut carried = vec![None; traffic.vertices];
            for (id, pair) in
                traffic.pairs_of(commodity).filter(|(id, pair)| pair.volume > self.plan.dropped[*id])
            {
                carried[pair.source as usize] = Some(id);
            }
            let source = self.extend(commodity, tail, |vertex| carried[vertex as usize].is_some(), &closed);
            let pair = source.and_then(|(source, _)| carried[source as usize]).expect("flow has a source");
            let (_, width) = self
                .extend(commodity, traffic.sinks[commodity], |vertex| vertex == head, &closed)
                .expect("and a sink");
            let amount = width.min(wanted(self)).min(traffic.pairs[pair].volume - self.plan.dropped[pair]);
            self.send(commodity, amount);
            self.add(commodity, arc, -amount);
            self.plan.dropped[pair] += amount;
            self.plan.lost += amount;
        }
    }

    /// Routes what it can of the traffic that `commodity` has dropped.
    pub fn restore(&mut self, commodity: usize, offer: impl Offer) {
        let traffic = self.traffic;
        for (id, pair) in traffic.pairs_of(commodity) {
            let routed =
                self.push(commodity, [pair.source, traffic.sinks[commodity]], self.plan.dropped[id], &offer);
            self.plan.dropped[id] -= routed;
            self.plan.lost -= routed;
        }
    }
}

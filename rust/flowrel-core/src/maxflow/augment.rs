//! Augmenting paths: a few found from both ends, which suits a local repair, then Dinic's blocking flows.
//!
//! E. A. Dinic, "Algorithm for solution of a problem of maximum flow in networks with power estimation", 1970.

use super::Graph;
use crate::model::Capacity;

/// A repair that needs more paths than this goes on with Dinic's phases.
const SINGLE_PATHS: usize = 6;

/// The room left on each edge, with a record of changes for undoing them.
#[derive(Debug, Clone)]
pub(super) struct Residual {
    pub room: Vec<Capacity>,
    pub recording: bool,
    /// An arc with the earlier room on its two edges.
    pub trail: Vec<(usize, [Capacity; 2])>,
}

impl Residual {
    pub fn new(edges: usize) -> Self {
        Self { room: vec![0; edges], recording: false, trail: Vec::new() }
    }

    #[inline]
    pub fn set(&mut self, arc: usize, along: Capacity, against: Capacity) {
        let pair = &mut self.room[2 * arc..2 * arc + 2];
        if self.recording {
            self.trail.push((arc, [pair[0], pair[1]]));
        }
        (pair[0], pair[1]) = (along, against);
    }

    /// Sends `amount` along `edge`.
    #[inline]
    pub fn send(&mut self, edge: u32, amount: Capacity) {
        let (arc, along) = (edge as usize / 2, if edge & 1 == 0 { amount } else { -amount });
        self.set(arc, self.room[2 * arc] - along, self.room[2 * arc + 1] + along);
    }

    pub fn undo(&mut self, length: usize) {
        for (arc, pair) in self.trail.drain(length..).rev() {
            self.room[2 * arc..2 * arc + 2].copy_from_slice(&pair);
        }
    }
}

/// What a search knows of one node. It is valid only while `stamp` is one of the search's current ones.
#[derive(Debug, Clone, Copy, Default)]
struct Visit {
    stamp: u64,
    /// The edge that joins it to its search tree or, in a Dinic phase, its distance to the target.
    link: u32,
    /// In a Dinic phase, how many of its edges are used up.
    tried: u32,
}

/// Scratch memory for finding paths.
#[derive(Debug, Clone)]
pub(super) struct Search {
    visits: Vec<Visit>,
    stamp: u64,
    queues: [Vec<u32>; 2],
    path: Vec<u32>,
    /// How many edges it has looked at.
    pub steps: u64,
}

impl Search {
    pub fn new(nodes: usize) -> Self {
        Self {
            visits: vec![Visit::default(); nodes],
            stamp: 0,
            queues: [Vec::new(), Vec::new()],
            path: Vec::new(),
            steps: 0,
        }
    }

    /// Sends as much as possible, up to `limit`, from one node to another, and returns how much.
    pub fn push(
        &mut self,
        graph: &Graph,
        residual: &mut Residual,
        from: usize,
        to: usize,
        limit: Capacity,
    ) -> Capacity {
        if from == to {
            return limit;
        }
        let mut left = limit;
        for _ in 0..SINGLE_PATHS {
            if left == 0 || !self.find_path(graph, residual, from, to, None::<fn(usize, &[Capacity]) -> bool>)
            {
                return limit - left;
            }
            left -= self.send_along_path(residual, left);
        }
        while left > 0 && self.label(graph, residual, from, to) {
            left -= self.blocking_flow(graph, residual, from, to, left);
        }
        limit - left
    }

    /// Sends as much as it can, up to `limit`, along the path last found.
    pub fn send_along_path(&self, residual: &mut Residual, limit: Capacity) -> Capacity {
        let amount = self.path.iter().fold(limit, |least, &edge| least.min(residual.room[edge as usize]));
        self.path.iter().for_each(|&edge| residual.send(edge, amount));
        amount
    }

    /// Grows a tree from each end, always the one with the shorter queue, and puts a path's edges in `path`.
    /// Arcs that are `free` are followed before all others.
    #[inline]
    pub fn find_path(
        &mut self,
        graph: &Graph,
        residual: &Residual,
        from: usize,
        to: usize,
        free: Option<impl Fn(usize, &[Capacity]) -> bool>,
    ) -> bool {
        self.stamp += 2;
        let roots = [from, to];
        for (side, root) in roots.into_iter().enumerate() {
            self.queues[side].clear();
            self.queues[side].push(root as u32);
            self.visits[root].stamp = self.stamp + side as u64;
        }
        // How many nodes of each queue have had all their edges followed, and their free ones.
        let (mut next, mut flooded) = ([0, 0], [0, 0]);
        let bridge = 'search: loop {
            let waiting = [self.queues[0].len() - next[0], self.queues[1].len() - next[1]];
            let flooding = free
                .as_ref()
                .and_then(|free| Some(((0..2).find(|&side| flooded[side] < self.queues[side].len())?, free)));
            let side = flooding.map_or(usize::from(waiting[1] < waiting[0]), |flooding| flooding.0);
            if waiting[side] == 0 {
                return false;
            }
            let cursor = if flooding.is_some() { &mut flooded[side] } else { &mut next[side] };
            let (node, own) = (self.queues[side][*cursor], self.stamp + side as u64);
            *cursor += 1;
            self.steps += graph.leaving[node as usize].len() as u64;
            for &out in &graph.leaving[node as usize] {
                let (edge, other) = (out ^ side as u32, graph.heads[out as usize]);
                let visit = &mut self.visits[other as usize];
                let open = (visit.stamp != own) & (residual.room[edge as usize] > 0);
                if open && flooding.is_none_or(|(_, free)| free(edge as usize / 2, &residual.room)) {
                    if visit.stamp >= self.stamp {
                        break 'search edge;
                    }
                    (visit.stamp, visit.link) = (own, edge);
                    self.queues[side].push(other);
                }
            }
        };
        self.path.clear();
        self.path.push(bridge);
        for (side, root) in roots.into_iter().enumerate() {
            let towards_root = |edge: u32| graph.heads[edge as usize ^ 1 ^ side] as usize;
            let mut node = towards_root(bridge);
            while node != root {
                self.path.push(self.visits[node].link);
                node = towards_root(self.visits[node].link);
            }
        }
        true
    }

    /// Labels nodes with their distance to `to`, as far as `from`. False if it cannot be reached.
    fn label(&mut self, graph: &Graph, residual: &Residual, from: usize, to: usize) -> bool {
        self.stamp += 2;
        let queue = &mut self.queues[0];
        queue.clear();
        queue.push(to as u32);
        self.visits[to] = Visit { stamp: self.stamp, link: 0, tried: 0 };
        let mut next = 0;
        while let Some(&node) = queue.get(next) {
            next += 1;
            let distance = self.visits[node as usize].link + 1;
            self.steps += 2 * graph.leaving[node as usize].len() as u64;
            for &out in &graph.leaving[node as usize] {
                let other = graph.heads[out as usize];
                if residual.room[out as usize ^ 1] > 0 && self.visits[other as usize].stamp != self.stamp {
                    self.visits[other as usize] = Visit { stamp: self.stamp, link: distance, tried: 0 };
                    if other as usize == from {
                        return true;
                    }
                    queue.push(other);
                }
            }
        }
        false
    }

    /// Saturates every shortest path, without recursion.
    fn blocking_flow(
        &mut self,
        graph: &Graph,
        residual: &mut Residual,
        from: usize,
        to: usize,
        limit: Capacity,
    ) -> Capacity {
        let (mut left, mut node) = (limit, from);
        self.path.clear();
        while left > 0 {
            if node == to {
                left -= self.send_along_path(residual, left);
                let full = self.path.iter().position(|&edge| residual.room[edge as usize] == 0);
                self.path.truncate(full.unwrap_or(0));
            } else {
                let Visit { link: distance, tried, .. } = self.visits[node];
                let edges = &graph.leaving[node][tried as usize..];
                let found = edges.iter().position(|&edge| {
                    let next = self.visits[graph.heads[edge as usize] as usize];
                    residual.room[edge as usize] > 0 && next.stamp == self.stamp && next.link + 1 == distance
                });
                if let Some(skipped) = found {
                    self.visits[node].tried += skipped as u32;
                    self.path.push(edges[skipped]);
                } else {
                    self.visits[node].stamp = 0;
                    if self.path.pop().is_none() {
                        break;
                    }
                }
            }
            node = self.path.last().map_or(from, |&edge| graph.heads[edge as usize] as usize);
        }
        limit - left
    }
}

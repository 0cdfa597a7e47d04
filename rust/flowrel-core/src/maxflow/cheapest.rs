//! Cheapest augmenting paths, by Dijkstra's search from both ends.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Flow;
use crate::model::Capacity;

/// What one of the two searches knows of a node; valid while `stamp` is current.
#[derive(Debug, Clone, Copy, Default)]
struct Label {
    stamp: u64,
    cost: u32,
    edge: u32,
}

/// Routes flow over cheap arcs. It keeps its scratch memory between calls.
#[derive(Debug, Default)]
pub struct Router {
    labels: Vec<[Label; 2]>,
    stamp: u64,
    /// Costs in the high half, nodes in the low.
    heaps: [BinaryHeap<Reverse<u64>>; 2],
    path: Vec<u32>,
}

impl Router {
    /// Like [`Flow::solve`], but path by path, each paying `cost(arc)` for the arcs that carry no flow yet.
    /// That suits flows of few paths.
    pub fn route(&mut self, flow: &mut Flow, cost: impl Fn(usize) -> u32) -> Capacity {
        self.labels.resize(flow.model().nodes, Default::default());
        for _ in 0..flow.capacities.len() {
            if flow.value == flow.ceiling || !self.find_path(flow, &cost) {
                flow.maximal = true;
                break;
            }
            flow.value += flow.residual.send_along(&self.path, flow.ceiling - flow.value);
        }
        flow.solve()
    }

    fn find_path(&mut self, flow: &mut Flow, cost: &impl Fn(usize) -> u32) -> bool {
        let (graph, room) = (&*flow.graph, &flow.residual.room);
        let roots = [graph.model.source, graph.model.sink];
        self.stamp += 1;
        for (side, root) in roots.into_iter().enumerate() {
            self.heaps[side].clear();
            self.heaps[side].push(Reverse(root as u64));
            self.labels[root][side] = Label { stamp: self.stamp, cost: 0, edge: 0 };
        }
        // The cheapest path so far: its cost, and the node where its halves meet.
        let mut best: Option<(u32, usize)> = None;
        while let [Some(&Reverse(forward)), Some(&Reverse(backward))] = [self.heaps[0].peek(), self.heaps[1].peek()] {
            if best.is_some_and(|best| (forward >> 32) + (backward >> 32) >= u64::from(best.0)) {
                break;
            }
            let side = usize::from(self.heaps[1].len() < self.heaps[0].len());
            let key = self.heaps[side].pop().expect("it was peeked").0;
            let (node, paid) = (key as u32 as usize, (key >> 32) as u32);
            if paid > self.labels[node][side].cost {
                continue;
            }
            flow.search.steps += 2 * graph.leaving[node].len() as u64;
            for &out in &graph.leaving[node] {
                let (edge, arc, next) = (out ^ side as u32, out as usize / 2, graph.heads[out as usize] as usize);
                let paid = paid.saturating_add(if room[2 * arc] == flow.capacities[arc] { cost(arc) } else { 0 });
                let [known, facing] = [self.labels[next][side], self.labels[next][1 - side]];
                if room[edge as usize] > 0 && (known.stamp != self.stamp || paid < known.cost) {
                    self.labels[next][side] = Label { stamp: self.stamp, cost: paid, edge };
                    self.heaps[side].push(Reverse(u64::from(paid) << 32 | next as u64));
                    let whole = paid.saturating_add(facing.cost);
                    if facing.stamp == self.stamp && best.is_none_or(|best| whole < best.0) {
                        best = Some((whole, next));
                    }
                }
            }
        }
        let Some((_, meeting)) = best else { return false };
        self.path.clear();
        for (side, root) in roots.into_iter().enumerate() {
            let mut node = meeting;
            while node != root {
                let edge = self.labels[node][side].edge;
                self.path.push(edge);
                node = graph.heads[edge as usize ^ 1 ^ side] as usize;
            }
        }
        true
    }
}

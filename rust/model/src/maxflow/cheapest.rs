//! Cheapest augmenting paths, by Dijkstra's search from both ends.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use super::Flow;
use crate::model::{Capacity, Model};

/// What one of the two searches knows of a node; valid while `stamp` is current.
#[derive(Debug, Clone, Copy, Default)]
struct Label {
    stamp: u64,
    cost: u32,
    edge: u32,
}

/// Scratch memory for finding cheap paths.
#[derive(Debug, Clone, Default)]
pub(super) struct Router {
    /// What it costs to rely on each component; filled on first use.
    prices: Vec<u32>,
    labels: Vec<[Label; 2]>,
    stamp: u64,
    /// Costs in the high half, nodes in the low.
    heaps: [BinaryHeap<Reverse<u64>>; 2],
    path: Vec<u32>,
}

/// An augmenting path.
#[derive(Debug, Clone)]
pub struct Path {
    /// The sum of the prices of its arcs that carry no flow yet.
    pub cost: u32,
    /// How much more it can carry.
    pub room: Capacity,
    edges: Vec<u32>,
}

impl Path {
    /// Its arcs, in no fixed order.
    pub fn arcs(&self) -> impl Iterator<Item = usize> + '_ {
        self.edges.iter().map(|&edge| edge as usize / 2)
    }
}

impl Flow {
    /// The augmenting path with at least this much `room` whose idle arcs have the least sum of `prices`.
    pub fn cheapest_path(&mut self, room: Capacity, prices: impl Fn(usize) -> u32) -> Option<Path> {
        let mut router = std::mem::take(&mut self.router);
        let path = router.find_path(self, room, prices).map(|cost| {
            let rooms = router.path.iter().map(|&edge| self.residual.room[edge as usize]);
            Path {
                cost,
                room: rooms.fold(self.ceiling - self.value, Capacity::min),
                edges: router.path.clone(),
            }
        });
        self.router = router;
        path
    }

    /// Fills a `path` that was found in this flow as it stands.
    pub fn augment(&mut self, path: &Path) {
        self.value += self.residual.send_along(&path.edges, path.room);
    }

    /// Like [`Flow::solve`], but path by path, avoiding arcs that could fail in the state `lowest` and carry no
    /// flow yet, above all unreliable ones. That suits flows of few paths.
    pub fn solve_preferring(&mut self, lowest: &[u32]) -> Capacity {
        let (mut router, graph) = (std::mem::take(&mut self.router), Arc::clone(&self.graph));
        let prices = std::mem::take(&mut router.prices);
        let prices = if prices.is_empty() { prices_of_risk(&graph.model) } else { prices };
        let may_fail =
            |&&id: &&u32| graph.model.components[id as usize].capacities[lowest[id as usize] as usize] == 0;
        let cost =
            |arc: usize| graph.limiters[arc].iter().filter(may_fail).map(|&id| prices[id as usize]).sum();
        for _ in 0..self.capacities.len() {
            if self.value == self.ceiling || router.find_path(self, 1, cost).is_none() {
                self.maximal = true;
                break;
            }
            self.value += self.residual.send_along(&router.path, self.ceiling - self.value);
        }
        router.prices = prices;
        self.router = router;
        self.solve()
    }
}

/// What it costs to rely on each component: 110 for the usual one, and 10 for one that never fails.
pub fn prices_of_risk(model: &Model) -> Vec<u32> {
    let risks = model
        .components
        .iter()
        .map(|component| component.probabilities[..component.top()].iter().sum::<f64>());
    let usual = risks.clone().sum::<f64>() / model.components.len() as f64;
    // The root of the risk does better than the risk itself, which makes paths long and searches wide.
    risks.map(|risk| (100.0 * (risk / usual).sqrt()).min(1e4) as u32 + 10).collect()
}

impl Router {
    /// Puts in `path` the cheapest one with at least this much room, and returns its cost.
    fn find_path(&mut self, flow: &mut Flow, least: Capacity, cost: impl Fn(usize) -> u32) -> Option<u32> {
        let (graph, room) = (&*flow.graph, &flow.residual.room);
        let roots = [graph.model.source, graph.model.sink];
        self.labels.resize(graph.model.nodes, Default::default());
        self.stamp += 1;
        for (side, root) in roots.into_iter().enumerate() {
            self.heaps[side].clear();
            self.heaps[side].push(Reverse(root as u64));
            self.labels[root][side] = Label { stamp: self.stamp, cost: 0, edge: 0 };
        }
        // The cheapest path so far: its cost, and the node where its halves meet.
        let mut best: Option<(u32, usize)> = None;
        while let [Some(&Reverse(forward)), Some(&Reverse(backward))] =
            [self.heaps[0].peek(), self.heaps[1].peek()]
        {
            if best.is_some_and(|best| (forward >> 32) + (backward >> 32) >= u64::from(best.0)) {
                break;
            }
            let side = usize::from(self.heaps[1].len() < self.heaps[0].len());
            let key = self.heaps[side].pop().expect("it was peeked").0;
            let (node, paid) = (key as u32 as usize, (key >> 32) as u32);
            if paid > self.labels[node][side].cost {
                continue;
            }
            flow.dinic.steps += 2 * graph.leaving[node].len() as u64;
            for &out in &graph.leaving[node] {
                let (edge, arc, next) =
                    (out ^ side as u32, out as usize / 2, graph.heads[out as usize] as usize);
                let [known, facing] = [self.labels[next][side], self.labels[next][1 - side]];
                let improves = |paid: u32| known.stamp != self.stamp || paid < known.cost;
                if room[edge as usize] < least || !improves(paid) {
                    continue;
                }
                let paid =
                    paid.saturating_add(if room[2 * arc] == flow.capacities[arc] { cost(arc) } else { 0 });
                if improves(paid) {
                    self.labels[next][side] = Label { stamp: self.stamp, cost: paid, edge };
                    self.heaps[side].push(Reverse(u64::from(paid) << 32 | next as u64));
                    let whole = paid.saturating_add(facing.cost);
                    if facing.stamp == self.stamp && best.is_none_or(|best| whole < best.0) {
                        best = Some((whole, next));
                    }
                }
            }
        }
        let (cost, meeting) = best?;
        self.path.clear();
        for (side, root) in roots.into_iter().enumerate() {
            let mut node = meeting;
            while node != root {
                let edge = self.labels[node][side].edge;
                self.path.push(edge);
                node = graph.heads[edge as usize ^ 1 ^ side] as usize;
            }
        }
        Some(cost)
    }
}

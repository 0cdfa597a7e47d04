//! Lowers a network and its demands to one-way arcs, each with a capacity of its own.
//!
//! A link is an arc for each way that it runs. A node with a capacity is split into an entry and an exit, joined by an
//! arc; its demands start at the entry and end at the exit, so they count against it. The arcs into a node without
//! transit serve only the traffic for that node.
//!
//! Loads are whole numbers of a tiny unit. Their sums are exact, so a state's loads depend neither on the order of the
//! demands nor on the states that were routed before it.

use flowrel_base::error::{Error, Result};
use flowrel_base::sum::Sum;
use flowrel_model::decimal::Unit;
use flowrel_model::model::{Fault, Lists, UNLIMITED, directions};
use flowrel_model::network::{Amount, Network};
use serde::{Deserialize, Serialize};

/// An amount of traffic, in [`Traffic::unit`]s.
pub type Load = i64;

/// The whole matrix is less than 2 to this power, which leaves room below [`UNLIMITED`].
const LOAD_BITS: i32 = 59;
/// A load overloads once it passes the capacity by this share, and a path is too long once it passes its limit so.
pub const SLACK: f64 = 1e-9;
/// In the place of a vertex: any.
pub(crate) const ANY: u32 = u32::MAX;

/// How traffic finds its way.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Routing {
    Ecmp,
    Optimal,
}

/// One entry of the matrix, between two different nodes.
#[derive(Debug, Clone, Copy)]
pub struct Demand {
    pub source: usize,
    pub sink: usize,
    pub volume: f64,
    /// The most links, and the most kilometres, on any of its paths.
    pub longest: [f64; 2],
}

/// What the user asks to be routed, and how.
#[derive(Debug, Clone)]
pub struct Matrix {
    pub demands: Vec<Demand>,
    pub routing: Routing,
    /// For each link, its metric forwards and backwards, and its length.
    pub metrics: Vec<[f64; 2]>,
    pub lengths: Vec<f64>,
    /// The share of each capacity that may be used.
    pub utilisation_limit: f64,
    pub growth: f64,
}

/// One way of a link, or the way through a node.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Arc {
    pub tail: u32,
    pub head: u32,
    /// Positive. Along any path between two nodes, the costs add up to a multiple of the metrics, and a constant.
    pub(crate) cost: u64,
    /// The one sink that it serves, or [`ANY`].
    pub(crate) only_for: u32,
    /// The part whose capacity it has.
    pub owner: u32,
}

impl Arc {
    #[inline]
    pub(crate) fn serves(&self, sink: u32) -> bool {
        self.only_for == ANY || self.only_for == sink
    }
}

/// A link, a node that fails or limits, or a risk group: in that order, as importance lists them.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Part {
    pub amount: Amount,
    /// The arcs that it limits. A link's own way comes first.
    pub arcs: Vec<u32>,
}

/// All the demands that have the same ends and the same limits.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Pair {
    pub source: u32,
    /// A place in [`Traffic::sinks`].
    pub commodity: u32,
    pub volume: Load,
    pub(crate) longest: [f64; 2],
}

/// A lowered matrix. All the traffic for one sink is a *commodity*.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Traffic {
    pub routing: Routing,
    pub vertices: usize,
    pub arcs: Vec<Arc>,
    /// What each arc adds to a path: links, and kilometres.
    pub(crate) spans: Vec<[f64; 2]>,
    pub parts: Vec<Part>,
    pub sinks: Vec<u32>,
    /// By commodity, and then by source.
    pub pairs: Vec<Pair>,
    /// What a load of 1 is in the user's unit, the growth included.
    pub unit: f64,
    /// The whole matrix, in the user's unit.
    pub total: f64,
    pub utilisation_limit: f64,
}

impl Traffic {
    /// Also returns the pair of each demand. One of no volume has none, and is always met.
    pub fn lower(network: &Network, matrix: &Matrix) -> Result<(Self, Vec<Option<u32>>)> {
        let mut traffic = Self {
            routing: matrix.routing,
            vertices: network.nodes.len(),
            arcs: Vec::new(),
            spans: Vec::new(),
            parts: Vec::new(),
            sinks: Vec::new(),
            pairs: Vec::new(),
            unit: unit_of(matrix)?,
            total: 0.0,
            utilisation_limit: matrix.utilisation_limit,
        };
        let exits = traffic.split_nodes(network);
        traffic.add_links(network, matrix, &exits)?;
        traffic.add_nodes_and_groups(network, &exits);
        let pairs = traffic.add_pairs(&matrix.demands, &exits);
        traffic.unit *= matrix.growth;
        traffic.total = traffic.amount(traffic.pairs.iter().map(|pair| pair.volume).sum());
        Ok((traffic, pairs))
    }

    /// The vertex by which links leave each node.
    fn split_nodes(&mut self, network: &Network) -> Vec<u32> {
        let limits = |amount: &Amount| amount.levels.iter().any(|level| level.0 > 0.0 && level.0.is_finite());
        let mut exits: Vec<_> = (0..self.vertices as u32).collect();
        for (exit, node) in exits.iter_mut().zip(&network.nodes) {
            if node.amount.as_ref().is_some_and(limits) {
                *exit = self.vertices as u32;
                self.vertices += 1;
            }
        }
        exits
    }

    /// Adds an arc of the part that comes next.
    fn add_arc(&mut self, (tail, head): (u32, u32), cost: u64, only_for: u32, span: [f64; 2]) -> u32 {
        self.arcs.push(Arc { tail, head, cost, only_for, owner: self.parts.len() as u32 });
        self.spans.push(span);
        self.arcs.len() as u32 - 1
    }

    fn add_links(&mut self, network: &Network, matrix: &Matrix, exits: &[u32]) -> Result<()> {
        let metrics = whole_metrics(&matrix.metrics)?;
        for ((link, metrics), &length) in network.links.iter().zip(metrics).zip(&matrix.lengths) {
            let add = |((from, to), metric): ((usize, usize), u64)| {
                // The way through a split node costs 1, which the way into it gives back.
                let cost = 2 * metric - u64::from(exits[to] != to as u32);
                let only_for = if network.nodes[to].no_transit { exits[to] } else { ANY };
                self.add_arc((exits[from], to as u32), cost, only_for, [1.0, length])
            };
            let arcs = directions(link.tail, link.head, link.directed).zip(metrics).map(add).collect();
            self.parts.push(Part { amount: link.amount.clone(), arcs });
        }
        Ok(())
    }

    fn add_nodes_and_groups(&mut self, network: &Network, exits: &[u32]) {
        let ends = self
            .arcs
            .iter()
            .enumerate()
            .flat_map(|(id, arc)| [arc.tail, arc.head].map(|end| (end as usize, id)));
        let touching = Lists::new(self.vertices, ends);
        let mut of_node: Vec<_> = (0..exits.len()).map(|node| touching[node].to_vec()).collect();
        for ((node, entry), &exit) in network.nodes.iter().zip(0..).zip(exits) {
            let Some(amount) = node.amount.clone() else { continue };
            if exit != entry {
                of_node[entry as usize] = vec![self.add_arc((entry, exit), 1, ANY, [0.0; 2])];
            }
            self.parts.push(Part { amount, arcs: of_node[entry as usize].clone() });
        }
        for group in &network.risk_groups {
            let of_links = group.links.iter().flat_map(|&link| &self.parts[link].arcs);
            let arcs = of_links.chain(group.nodes.iter().flat_map(|&node| &of_node[node])).copied().collect();
            self.parts.push(Part { amount: Amount::two_state(f64::INFINITY, group.availability), arcs });
        }
    }

    fn add_pairs(&mut self, demands: &[Demand], exits: &[u32]) -> Vec<Option<u32>> {
        let key = |&id: &usize| (demands[id].sink, demands[id].source, demands[id].longest.map(f64::to_bits));
        let mut order: Vec<_> = (0..demands.len()).filter(|&id| demands[id].volume > 0.0).collect();
        order.sort_unstable_by_key(key);
        let mut pair_of = vec![None; demands.len()];
        for alike in order.chunk_by(|one, other| key(one) == key(other)) {
            let Demand { source, sink, longest, .. } = demands[alike[0]];
            if self.sinks.last() != Some(&exits[sink]) {
                self.sinks.push(exits[sink]);
            }
            alike.iter().for_each(|&id| pair_of[id] = Some(self.pairs.len() as u32));
            let volume =
                alike.iter().map(|&id| (demands[id].volume / self.unit).round().max(1.0) as Load).sum();
            let commodity = self.sinks.len() as u32 - 1;
            self.pairs.push(Pair { source: source as u32, commodity, volume, longest });
        }
        pair_of
    }

    /// The pairs of `commodity`, with their numbers.
    pub(crate) fn pairs_of(&self, commodity: usize) -> impl Iterator<Item = (usize, &Pair)> {
        let start = self.pairs.partition_point(|pair| (pair.commodity as usize) < commodity);
        (start..).zip(&self.pairs[start..]).take_while(move |(_, pair)| pair.commodity as usize == commodity)
    }

    /// A `load` in the user's unit.
    #[inline]
    pub fn amount(&self, load: Load) -> f64 {
        load as f64 * self.unit
    }

    /// The same matrix, so many times as large.
    pub fn grown(&self, growth: f64) -> Self {
        Self { unit: self.unit * growth, total: self.total * growth, ..self.clone() }
    }

    /// The same network with so many times the capacity of each part.
    pub fn upgraded(&self, multiples: &[u32]) -> Self {
        let mut upgraded = self.clone();
        for (part, &multiple) in upgraded.parts.iter_mut().zip(multiples) {
            part.amount.levels.iter_mut().for_each(|level| level.0 *= f64::from(multiple));
        }
        upgraded
    }

    /// The load that a `capacity` may carry. It is 0 only if the capacity is.
    pub fn room(&self, capacity: f64) -> Load {
        let room = (capacity * self.utilisation_limit / self.unit).min(UNLIMITED as f64) as Load;
        room.max(Load::from(capacity > 0.0))
    }

    /// The highest load that does not overload this `room`.
    #[inline]
    pub fn tolerated(room: Load) -> Load {
        room + (room as f64 * SLACK) as Load
    }

    /// The capacity of `arc` with everything at its highest level.
    pub fn capacity(&self, arc: usize) -> f64 {
        self.parts[self.arcs[arc].owner as usize].amount.largest()
    }

    /// The capacity that `fault` leaves its part.
    pub(crate) fn capacity_at(&self, fault: Fault) -> f64 {
        self.parts[fault.component as usize].amount.levels[fault.level as usize].0
    }

    /// For each vertex, the arcs that leave it, and those that enter it.
    pub(crate) fn adjacency(&self) -> [Lists; 2] {
        let by = |end: fn(&Arc) -> u32| {
            let arcs = self.arcs.iter().enumerate().filter(|(_, arc)| arc.tail != arc.head);
            Lists::new(self.vertices, arcs.map(move |(id, arc)| (end(arc) as usize, id)))
        };
        [by(|arc| arc.tail), by(|arc| arc.head)]
    }

    /// About the memory of one thread's router, and that of what the routers share.
    pub fn bytes(&self) -> usize {
        let [for_vertex, for_arc] = crate::tuning::BYTES[self.routing as usize];
        self.sinks.len() * (for_vertex * self.vertices + for_arc * self.arcs.len())
    }
}

/// A power of two, so that volumes keep all their digits unless they are far below the total.
fn unit_of(matrix: &Matrix) -> Result<f64> {
    let mut total = Sum::default();
    matrix.demands.iter().for_each(|demand| total += demand.volume.into());
    let total = if total.value() > 0.0 { total.value() } else { 1.0 };
    let unit = (total.log2().ceil() - f64::from(LOAD_BITS)).exp2();
    match unit.is_normal() && (unit * matrix.growth).is_normal() && (total * matrix.growth).is_finite() {
        true => Ok(unit),
        false => Err(Error::Input("the demands add up to too much, or too little, for a float".into())),
    }
}

/// The unit in which the decimal `metrics` are counted, and the scale of those counts, whose doubles then add up to
/// less than 2^60.
///
/// A metric of 0 would let traffic run in circles. It becomes 1, and the others are scaled until all such together
/// are less than any difference between two paths.
pub fn metric_unit(metrics: &[[f64; 2]]) -> Result<(Unit, u64)> {
    let all = || metrics.iter().flatten().copied();
    let scale = all().filter(|&metric| metric == 0.0).count() as u64 + 1;
    let total = 2.0 * scale as f64 * all().sum::<f64>();
    if total.is_infinite() {
        return Err(Error::Input("the metrics add up to more than a float can hold".into()));
    }
    Ok((Unit::fitting(all(), total), scale))
}

/// Positive whole numbers in the proportions of `metrics`.
fn whole_metrics(metrics: &[[f64; 2]]) -> Result<Vec<[u64; 2]>> {
    let (unit, scale) = metric_unit(metrics)?;
    Ok(metrics.iter().map(|ways| ways.map(|metric| (unit.count(metric) as u64 * scale).max(1))).collect())
}

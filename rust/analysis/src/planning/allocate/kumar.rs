//! Kumar's allocation by cardinality, and his composite performance measure (CPM).
//!
//! P. Kumar, "Hierarchical importance indices based approach for reliability redundancy optimization of flow
//! networks", International Journal of Electronics Communications and Electrical Engineering 2(11), 2012.
//! Numbers in brackets are its equations. A *subsystem* is a link with its copies.

use flowrel_base::control::{Control, Stop};
use flowrel_model::maxflow::Flow;
use flowrel_model::model::{Arc, Model};
use flowrel_model::network::{Amount, Network};
use flowrel_structure::Digraph;

use super::Design;
use super::copies::Copies;
use super::designs::Designs;
use super::tuning::{LISTING_SHARES, MOST_SETS};
use crate::planning::cardinality::{shortest_paths, smallest_cuts};
use crate::planning::measure::Measure;

/// The method's inputs. A path lists its links from the source on.
#[derive(Debug, Clone)]
pub struct Routing {
    /// By default the paths whose weakest link is most available, as many as there are link-disjoint paths.
    pub main: Option<Vec<Vec<usize>>>,
    /// By default all other paths.
    pub backup: Option<Vec<Vec<usize>>>,
    /// The stopping rule: a copy must raise its subsystem's reliability by more than this.
    pub least_gain: f64,
}

impl Default for Routing {
    fn default() -> Self {
        Self { main: None, backup: None, least_gain: 0.001 }
    }
}

/// What the method found on its way.
#[derive(Debug, Clone)]
pub struct Steps {
    pub design: Design,
    pub main: Vec<Vec<usize>>,
    pub backup: Vec<Vec<usize>>,
    /// Of each link, and whether all paths and cuts were counted.
    pub cardinality: Vec<u32>,
    pub counted_all: bool,
    /// Links, from the highest priority down.
    pub groups: Vec<Vec<usize>>,
    /// The link of each copy, in the order of adding.
    pub added: Vec<usize>,
    /// The CPM of each subsystem, of each main and then each backup path, and of the network.
    pub link_cpm: Vec<f64>,
    pub path_cpm: Vec<f64>,
    pub network_cpm: f64,
    pub halt: Option<Stop>,
}

/// The probability that all of a link's `copies` carry nothing.
fn unreliability(amount: &Amount, copies: u32) -> f64 {
    amount.levels.first().filter(|lowest| lowest.0 == 0.0).map_or(0.0, |lowest| lowest.1).powi(copies as i32)
}

/// The default main paths among `paths`.
fn sturdiest(network: &Network, graph: &Digraph, paths: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let rank = |path: &Vec<usize>| {
        let chances = path.iter().map(|&link| 1.0 - unreliability(&network.links[link].amount, 1));
        (chances.clone().fold(1.0, f64::min), chances.product::<f64>())
    };
    let mut ranked: Vec<_> = paths.iter().map(|path| (rank(path), path)).collect();
    ranked.sort_by(|a, b| b.0.partial_cmp(&a.0).expect("no NaN"));
    let arcs = graph.ways.iter().map(|way| Arc { tail: way.tail, head: way.head, directed: true, limit: 1 });
    let (nodes, source, sink) = (graph.nodes, graph.source, graph.sink);
    let unit = Model { nodes, source, sink, arcs: arcs.collect(), components: Vec::new() };
    ranked.into_iter().take(Flow::new(&unit).solve() as usize).map(|entry| entry.1.clone()).collect()
}

/// Step 1: the links of the main paths and then those of the backup paths, each by falling cardinality. Links of
/// the highest cardinality share the first group with the links of the shortest main paths.
fn priority_groups(main: &[Vec<usize>], backup: &[Vec<usize>], cardinality: &[u32]) -> Vec<Vec<usize>> {
    let highest = main.iter().flatten().map(|&link| cardinality[link]).max().unwrap_or(0);
    let shortest = main.iter().map(Vec::len).min();
    let mut ranks = vec![None; cardinality.len()];
    for (tier, path) in backup.iter().map(|path| (0, path)).chain(main.iter().map(|path| (1, path))) {
        let first = tier == 1 && Some(path.len()) == shortest;
        for &link in path {
            ranks[link] = ranks[link].max(Some((tier, if first { highest } else { cardinality[link] })));
        }
    }
    let mut links: Vec<_> = (0..ranks.len()).filter(|&link| ranks[link].is_some()).collect();
    links.sort_by_key(|&link| std::cmp::Reverse(ranks[link]));
    links.chunk_by(|&a, &b| ranks[a] == ranks[b]).map(<[usize]>::to_vec).collect()
}

/// Steps 2 to 5: adds copies to `design`, group by group. Returns the link of each.
fn add_copies(
    Copies { network, request, measure, .. }: &Copies,
    space: &Designs,
    groups: &[Vec<usize>],
    (design, halt): (&mut Design, &mut Option<Stop>),
    control: &Control,
) -> Vec<usize> {
    let demand = if let Measure::Demand(.., demand) = *measure { demand } else { f64::INFINITY };
    let limited: Vec<_> = space.accounts.iter().filter(|account| account.limit < i64::MAX).collect();
    let mut added = Vec::new();
    for group in groups {
        while *halt != Some(Stop::Interrupted) {
            let left = space.left(design, i64::MAX);
            let selection_factor = |&link: &usize| {
                let (copies, amount) = (design[link], &network.links[link].amount);
                // [12], at the number of copies that the step would leave.
                let gain = unreliability(amount, copies) - unreliability(amount, copies + 1);
                let unsaturated = copies < space.most[link] && space.room(&left, link) > 0;
                let wanted = gain > request.routing.least_gain * (1.0 + 1e-12)
                    && f64::from(copies) * amount.largest() <= demand * (1.0 + 1e-12);
                // [11].
                let shares =
                    limited.iter().map(|account| account.costs[link] as f64 / account.limit.max(1) as f64);
                let used = f64::from(copies + 1) * shares.fold(0.0, |sum, share| sum + share)
                    / limited.len().max(1) as f64;
                (unsaturated && wanted).then_some((gain / used, link))
            };
            let best = group.iter().rev().filter_map(selection_factor).max_by(|a, b| a.0.total_cmp(&b.0));
            let Some((_, link)) = best else { break };
            design[link] += 1;
            added.push(link);
            if let Some(stop) = control.halted() {
                *halt = Some(stop);
                break;
            }
        }
    }
    added
}

/// Steps 6 and 7: the CPM of `links` for a `wanted` flow. Copies are in parallel [3, 6, 7], and subsystems in series
/// [4, 5, 8].
fn cpm(network: &Network, design: &Design, links: &[usize], wanted: f64) -> f64 {
    let subsystems = links.iter().map(|&link| (&network.links[link].amount, design[link]));
    let reliability: f64 =
        subsystems.clone().map(|(amount, copies)| 1.0 - unreliability(amount, copies)).product();
    let carried = subsystems.map(|(amount, copies)| f64::from(copies) * amount.largest() / wanted);
    carried.fold(1.0, f64::min) * reliability
}

/// Runs the method between `terminals`. A halt leaves a design that is still within the limits.
pub fn kumar(flows: &Copies, space: &Designs, (source, sink): (usize, usize), control: &Control) -> Steps {
    let Copies { network, request, .. } = flows;
    let (routing, graph) = (&request.routing, Digraph::of_links(network, source, sink));
    let listing = |step: usize| control.slice(LISTING_SHARES[step] * control.remaining());
    let (paths, paths_halt) = shortest_paths(&graph, MOST_SETS + 1, &listing(0));
    let (cuts, cuts_halt) = smallest_cuts(network, source, sink, MOST_SETS + 1, &listing(1));
    let mut halt = paths_halt.or(cuts_halt);
    let counted_all = halt.is_none() && paths.len().max(cuts.len()) <= MOST_SETS;
    let paths = &paths[..paths.len().min(MOST_SETS)];
    let mut cardinality = vec![0; network.links.len()];
    paths.iter().chain(cuts.iter().take(MOST_SETS)).flatten().for_each(|&link| cardinality[link] += 1);
    let main = routing.main.clone().unwrap_or_else(|| sturdiest(network, &graph, paths));
    let others = || paths.iter().filter(|path| !main.contains(path)).cloned().collect();
    let backup = routing.backup.clone().unwrap_or_else(others);
    let groups = priority_groups(&main, &backup, &cardinality);

    let mut design = space.original();
    let added = add_copies(flows, space, &groups, (&mut design, &mut halt), control);

    let wanted = match flows.measure {
        Measure::Demand(.., demand) => demand,
        Measure::MeanFlow(..) => flows.problem.unit.value(Flow::new(&flows.certain(&design, None)).solve()),
        _ => 0.0,
    };
    let link_cpm = (0..network.links.len()).map(|link| cpm(network, &design, &[link], wanted)).collect();
    let path_cpm: Vec<_> =
        main.iter().chain(&backup).map(|path| cpm(network, &design, path, wanted)).collect();
    // [20].
    let network_cpm = 1.0 - path_cpm.iter().map(|cpm| 1.0 - cpm).product::<f64>();
    Steps {
        design,
        main,
        backup,
        cardinality,
        counted_all,
        groups,
        added,
        link_cpm,
        path_cpm,
        network_cpm,
        halt,
    }
}

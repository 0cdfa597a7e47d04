//! The sums behind every figure of the network, its demands and its links.

use flowrel_base::sum::{Sum, add_each};
use flowrel_routing::{Cause, Detail, Fault, Routed, Routing, Traffic};
use serde::{Deserialize, Serialize};

use super::bins::{Bins, Window};
use super::question::{Assessment, Found, Question, Rest, Seen};
use super::tuning::{COSTLIEST, DOUBT_SHARE, LOSS_BINS, NEED_BINS, TARGET_SHARE};

/// A visited state, and some `size` that it stands out by.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Witness {
    pub size: f64,
    pub probability: f64,
    pub faults: Vec<Fault>,
    /// The traffic that is lost, and the place of the [`Cause`] among its kind, if it fails.
    pub loss: [f64; 2],
    pub cause: Option<u8>,
}

impl Witness {
    fn new(size: f64, seen: Seen, routed: &Routed) -> Self {
        let cause = routed.cause.map(|cause| cause as u8);
        Self { size, probability: seen.weight, faults: seen.faults.to_vec(), loss: routed.loss, cause }
    }

    /// Orders by falling size, and then by falling probability. Bits order as positive floats do.
    fn rank(&self) -> (u64, u64, &[Fault]) {
        (!self.size.to_bits(), !self.probability.to_bits(), &self.faults)
    }
}

/// The question of a full report.
#[derive(Clone, Serialize, Deserialize)]
pub struct Rows {
    /// The complement of the target, if there is one.
    pub risk: Option<f64>,
    /// With a target, on the capacity that each arc needs, and last on the highest utilisation of any.
    pub windows: Vec<Window>,
    /// What the doubt about one state's loss may add to that about the mean.
    doubt: f64,
}

/// The sums of [`Rows`]. A list is empty until something has been added to it.
#[derive(Default, Serialize, Deserialize)]
pub struct RowSums {
    pub met: Sum,
    pub failed: Sum,
    /// By [`Cause`].
    pub causes: [Sum; 3],
    /// The lower bound on the loss and the upper; and for samples, its square and its cube.
    pub loss: [Sum; 4],
    /// The law of the loss where it is known, and elsewhere those of its bounds.
    pub laws: [Bins<LOSS_BINS>; 3],
    /// For each pair in turn: that it is not met, and the share of it that is lost; and for samples, that share's powers.
    pub unmet: Vec<Sum>,
    pub powers: Vec<Sum>,
    /// That each arc is overloaded, and each part.
    pub overloaded: [Vec<Sum>; 2],
    /// One for each window.
    pub needs: Vec<Bins<NEED_BINS>>,
    /// Each arc's highest load, and the states that add most to the mean loss.
    pub worst: Vec<Witness>,
    pub costliest: Vec<Witness>,
}

/// `list` with at least `len` entries.
fn grown<T: Default + Clone>(list: &mut Vec<T>, len: usize) -> &mut [T] {
    if list.len() < len {
        list.resize(len, T::default());
    }
    list
}

impl RowSums {
    fn add_failure(&mut self, cause: Cause, seen: Seen, routed: &Routed) {
        let (weight, [least, most]) = (Sum::from(seen.weight), routed.loss);
        self.failed += weight;
        self.causes[cause as usize] += weight;
        self.loss[0] += (seen.weight * least).into();
        self.loss[1] += (seen.weight * most).into();
        if least == most {
            self.laws[0].add(least, weight);
        } else {
            self.laws[1].add(least, weight);
            self.laws[2].add(most, weight);
        }
        let cost = seen.weight * least;
        if seen.batch.is_none() && self.costliest.get(COSTLIEST - 1).is_none_or(|last| cost >= last.size) {
            self.keep_costly(Witness::new(cost, seen, routed));
        }
    }

    fn keep_costly(&mut self, witness: Witness) {
        let place = self.costliest.partition_point(|other| other.rank() < witness.rank());
        self.costliest.insert(place, witness);
        self.costliest.truncate(COSTLIEST);
    }

    fn add_pairs(&mut self, traffic: &Traffic, seen: Seen, routed: &Routed) {
        let (weight, unmet) = (Sum::from(seen.weight), grown(&mut self.unmet, 2 * traffic.pairs.len()));
        for alike in routed.unmet.chunk_by(|one, other| one.1 == other.1) {
            let lost = Sum::from(seen.weight * alike[0].1);
            for &(pair, _) in alike {
                unmet[2 * pair as usize] += weight;
                unmet[2 * pair as usize + 1] += lost;
            }
        }
        if seen.batch.is_some() {
            let powers = grown(&mut self.powers, 2 * traffic.pairs.len());
            for &(pair, share) in routed.unmet {
                powers[2 * pair as usize] += (share * share).into();
                powers[2 * pair as usize + 1] += (share * share * share).into();
            }
        }
    }

    fn add_overloads(&mut self, traffic: &Traffic, seen: Seen, routed: &Routed) {
        let mut parts = Vec::with_capacity(routed.overloaded.len());
        for &(_, arc) in routed.overloaded {
            grown(&mut self.overloaded[0], traffic.arcs.len())[arc as usize] += seen.weight.into();
            parts.push(traffic.arcs[arc as usize].owner);
        }
        parts.sort_unstable();
        parts.dedup();
        for part in parts {
            grown(&mut self.overloaded[1], traffic.parts.len())[part as usize] += seen.weight.into();
        }
    }

    fn add_loads(&mut self, traffic: &Traffic, seen: Seen, routed: &Routed) {
        for (worst, &load) in grown(&mut self.worst, routed.loads.len()).iter_mut().zip(routed.loads) {
            let size = traffic.amount(load);
            // A tie is common, so only the rare outcome is worth a branch.
            if (size > worst.size) | ((size == worst.size) & (seen.weight >= worst.probability)) {
                keep_worse(worst, Witness::new(size, seen, routed));
            }
        }
    }
}

fn keep_worse(worst: &mut Witness, other: Witness) {
    if other.rank() < worst.rank() {
        *worst = other;
    }
}

impl Rows {
    pub fn new(traffic: &Traffic, risk: Option<f64>) -> Self {
        let windows =
            if risk.is_some() && traffic.routing == Routing::Ecmp { traffic.arcs.len() + 1 } else { 0 };
        Self { risk, windows: vec![Window::OPEN; windows], doubt: 0.0 }
    }

    /// An arc *needs* the capacity at its top level that would just carry its load, with all its levels in proportion.
    /// Traffic can grow by the reciprocal of the highest utilisation, and not at all where capacity is not what it lacks.
    fn add_needs(&self, traffic: &Traffic, needs: &mut [Bins<NEED_BINS>], seen: Seen, routed: &Routed) {
        let (weight, last) = (Sum::from(seen.weight), routed.loads.len());
        let mut highest =
            if routed.cause == Some(Cause::CutOff) || routed.too_long { f64::INFINITY } else { 0.0 };
        for (arc, (&load, &capacity)) in routed.loads.iter().zip(routed.capacities).enumerate() {
            if load > 0 {
                let (need, top) = (traffic.amount(load) / traffic.utilisation_limit, traffic.capacity(arc));
                highest = f64::max(highest, need / capacity);
                self.windows[arc].add(
                    &mut needs[arc],
                    if capacity == top { need } else { need * top / capacity },
                    weight,
                );
            }
        }
        self.windows[last].add(&mut needs[last], highest, weight);
    }
}

impl Question for Rows {
    const NAMES: [&'static str; 2] = ["a pass of traffic", "traffic"];
    /// Four digits: more than a planner's availabilities have, in seconds on a national backbone.
    const TOLERANCE: f64 = 1e-4;
    type Sums = RowSums;

    fn detail(&self, seen: Seen) -> Detail<'_> {
        Detail { doubt: if seen.batch.is_some() { 0.0 } else { self.doubt / seen.weight }, upgrades: &[] }
    }

    fn add(&self, traffic: &Traffic, sums: &mut RowSums, seen: Seen, routed: &Routed) {
        match routed.cause {
            Some(cause) => sums.add_failure(cause, seen, routed),
            None => sums.met += seen.weight.into(),
        }
        if !routed.unmet.is_empty() {
            sums.add_pairs(traffic, seen, routed);
            sums.add_overloads(traffic, seen, routed);
        }
        if seen.batch.is_none() {
            sums.add_loads(traffic, seen, routed);
        } else if routed.cause.is_some() {
            // As shares of the whole matrix, whose cubes cannot overflow.
            let share = routed.loss[0] / traffic.total;
            sums.loss[2] += (share * share).into();
            sums.loss[3] += (share * share * share).into();
        }
        if !self.windows.is_empty() {
            self.add_needs(traffic, grown(&mut sums.needs, self.windows.len()), seen, routed);
        }
    }

    fn absorb(sums: &mut RowSums, more: &RowSums) {
        sums.met += more.met;
        sums.failed += more.failed;
        let singles = sums.causes.iter_mut().zip(more.causes).chain(sums.loss.iter_mut().zip(more.loss));
        singles.for_each(|(sum, more)| *sum += more);
        sums.laws.iter_mut().zip(&more.laws).for_each(|(law, more)| law.absorb(more));
        let lists = [(&mut sums.unmet, &more.unmet), (&mut sums.powers, &more.powers)];
        for (list, more) in lists.into_iter().chain(sums.overloaded.iter_mut().zip(&more.overloaded)) {
            add_each(list, more.iter().copied());
        }
        grown(&mut sums.needs, more.needs.len())
            .iter_mut()
            .zip(&more.needs)
            .for_each(|(law, more)| law.absorb(more));
        let worst = grown(&mut sums.worst, more.worst.len()).iter_mut().zip(&more.worst);
        worst.for_each(|(worst, other)| keep_worse(worst, other.clone()));
        more.costliest.iter().for_each(|witness| sums.keep_costly(witness.clone()));
    }

    fn bytes(&self, traffic: &Traffic, _: &RowSums) -> usize {
        let pairs = if traffic.routing == Routing::Ecmp { traffic.pairs.len() } else { 0 };
        // The windows keep most laws of a need far from full.
        4 * pairs * size_of::<Sum>() + self.windows.len() * Bins::<NEED_BINS>::BYTES / 4
    }

    fn assess(&mut self, traffic: &Traffic, found: &Found<RowSums>, tolerance: f64) -> Assessment {
        let mut assessment = Assessment::of_probability(found.sums.failed.value(), found.open, tolerance);
        if let Some(risk) = self.risk {
            for (window, visited) in self.windows.iter_mut().zip(&found.sums.needs) {
                *window = window.narrowed(visited, found.open, risk);
            }
            assessment.enough = assessment.enough.min(tolerance.max(TARGET_SHARE) * risk);
        }
        self.doubt = DOUBT_SHARE * assessment.enough * traffic.total;
        assessment
    }

    fn relative_error(&self, found: &Found<RowSums>, sampled: &RowSums, samples: u64) -> f64 {
        let figure =
            Rest { open: found.open, samples }.probability(found.sums.failed.value(), sampled.failed.value());
        figure.estimate.map_or(f64::INFINITY, |estimate| estimate.relative_reach())
    }
}

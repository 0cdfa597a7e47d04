//! The risk of a design about flow, in which each copy of a component fails on its own and adds its capacity.

use std::ops::RangeInclusive;

use flowrel_base::control::{Control, Stop};
use flowrel_base::error::{Error, Result};
use flowrel_model::distribution::merge_equal;
use flowrel_model::maxflow::Flow;
use flowrel_model::model::{Capacity, Component, Model, UNLIMITED};
use flowrel_model::network::Network;
use flowrel_model::problem::{Goal, Origin, Problem};

use super::appraiser::{Appraiser, Risks, Scale, Wish};
use super::designs::Designs;
use super::tuning::{MEAN_FLOW_TOLERANCES, MOST_LEVELS, TOLERANCES};
use super::{Design, Request, Steps, kumar, route};
use crate::planning::measure::{Measure, scale};
use crate::planning::risk::{Accuracy, Range, Survey, survey};

type CapacityLaw = Vec<(Capacity, f64)>;

/// A lowered measure whose components can be copied.
pub struct Copies<'a> {
    pub network: &'a Network,
    pub request: &'a Request,
    pub measure: Measure,
    /// With one copy of everything.
    pub problem: Problem,
    /// More capacity than this is of no use.
    pub enough: Capacity,
    /// For each component, the law of one copy, of two, and so on as far as needed yet.
    laws: Vec<Vec<CapacityLaw>>,
}

impl<'a> Copies<'a> {
    pub fn new(
        network: &'a Network,
        measure: Measure,
        request: &'a Request,
        space: &Designs,
    ) -> Result<Self> {
        let problem = lower_with_room(network, measure, request)?;
        let law = |part: &Component| {
            vec![part.capacities.iter().copied().zip(part.probabilities.clone()).collect()]
        };
        let laws = problem.model.components.iter().map(law).collect();
        let mut copies = Self { network, request, measure, problem, enough: 0, laws };
        if let Measure::MeanFlow(..) = measure {
            copies.problem.goal = Goal::Shortfall(Flow::new(&copies.certain(&space.most, None)).solve());
        }
        let (Goal::Demand(enough) | Goal::Shortfall(enough)) = copies.problem.goal else {
            unreachable!("lowered")
        };
        Ok(Self { enough, ..copies })
    }

    /// The model of `design` with everything at its highest level, but for all copies of `failed` at their lowest.
    pub fn certain(&self, design: &[u32], failed: Option<usize>) -> Model {
        let mut model = self.problem.model.clone();
        for (id, part) in model.components.iter_mut().enumerate() {
            let each = if failed == Some(id) { part.capacities[0] } else { part.largest() };
            let total = each.saturating_mul(design.get(id).map_or(1, |&copies| copies.into())).min(UNLIMITED);
            (part.capacities, part.probabilities) = (vec![total], vec![1.0]);
        }
        model
    }

    /// Finds the laws of up to `copies` of `component`.
    fn extend(&mut self, component: usize, copies: u32) -> Result<()> {
        let laws = &mut self.laws[component];
        while laws.len() < copies as usize {
            let (one, last, enough) = (&laws[0], &laws[laws.len() - 1], self.enough);
            if last.len() > MOST_LEVELS || one.len() * last.len() > 32 * MOST_LEVELS {
                let text = format!("{copies} copies of a part with {} levels have too many", one.len());
                return Err(Error::Limit(format!("{text} total capacities; lower max_copies")));
            }
            let sums =
                one.iter().flat_map(|a| last.iter().map(move |b| ((a.0 + b.0).min(enough), a.1 * b.1)));
            let mut law: CapacityLaw = sums.collect();
            law.sort_by_key(|level| level.0);
            merge_equal(&mut law);
            laws.push(law);
        }
        Ok(())
    }

    fn law(&self, component: usize, copies: u32) -> impl Iterator<Item = (Capacity, f64)> + '_ {
        let levels = self.laws[component][copies as usize - 1].iter().filter(|level| level.1 > 0.0);
        levels.map(|&(capacity, probability)| (capacity.min(self.enough), probability))
    }

    /// The problem of `design`. Each component also has, with probability zero, the levels of its `spans` of copies.
    pub fn lowered(&mut self, design: &[u32], spans: &[RangeInclusive<u32>]) -> Result<Problem> {
        let (mut problem, mut levels) = (self.problem.clone(), CapacityLaw::new());
        for (id, (part, &copies)) in problem.model.components.iter_mut().zip(design).enumerate() {
            let span = spans.get(id).cloned().unwrap_or(copies..=copies);
            self.extend(id, copies.max(*span.end()))?;
            levels.extend(self.law(id, copies));
            levels.extend(span.flat_map(|copies| self.law(id, copies)).map(|level| (level.0, 0.0)));
            levels.sort_by_key(|level| level.0);
            merge_equal(&mut levels);
            (part.capacities, part.probabilities) = levels.drain(..).unzip();
        }
        Ok(problem)
    }
}

impl Appraiser for Copies<'_> {
    fn scale(&self) -> Scale {
        let (unit, full) = (scale(&self.problem), self.enough as f64);
        match self.measure {
            Measure::MeanFlow(..) => Scale::MeanFlow { unit, full },
            Measure::UnmetDemand => Scale::MeanUnmet { unit, full },
            _ => Scale::Probability,
        }
    }

    fn tolerances(&self) -> (f64, f64) {
        if let Measure::MeanFlow(..) = self.measure { MEAN_FLOW_TOLERANCES } else { TOLERANCES }
    }

    fn survey(
        &mut self,
        design: &[u32],
        spans: &[RangeInclusive<u32>],
        accuracy: Accuracy,
        control: &Control,
    ) -> Result<Risks> {
        let problem = self.lowered(design, spans)?;
        let Survey { findings, samples, stopped, .. } = survey(&problem, "auto", accuracy, control)?;
        let changed = spans.iter().enumerate().map(|(id, span)| {
            let (capacities, risks) =
                (&problem.model.components[id].capacities, &findings.profiles[id].risks);
            let held = |capacity: Capacity| risks[capacities.partition_point(|&level| level < capacity)];
            let risk = |copies: u32| {
                self.law(id, copies).fold(Range::ZERO, |sum, level| sum + held(level.0) * level.1)
            };
            (*span.start(), span.clone().map(risk).collect())
        });
        let tight = matches!(stopped, Stop::Complete | Stop::Tolerance);
        Ok(Risks { risk: findings.risk, tight, samples, changed: changed.collect() })
    }

    fn route(&self, space: &Designs, wish: Wish, control: &Control) -> Option<Design> {
        route::route(self, space, wish, control)
    }

    fn kumar(&self, space: &Designs, control: &Control) -> Option<Steps> {
        Some(kumar::kumar(self, space, self.measure.terminals()?, control))
    }
}

/// Lowers `network` on a scale that also suits its largest design.
fn lower_with_room(network: &Network, measure: Measure, request: &Request) -> Result<Problem> {
    // Lowering takes any capacity above the largest flow for unlimited, so each amount gets a level that its copies
    // cannot pass. A power of two keeps it a multiple of the same unit.
    let factor = f64::from(request.most.iter().max().map_or(1, |most| most.next_power_of_two()));
    let mut roomy = network.clone();
    let nodes = roomy.nodes.iter_mut().flat_map(|node| node.amount.iter_mut().chain(&mut node.supply));
    for amount in roomy.links.iter_mut().map(|link| &mut link.amount).chain(nodes) {
        amount.levels.push((factor * amount.largest(), 0.0));
    }
    let mut problem = measure.lower(&roomy)?;
    for (part, origin) in problem.model.components.iter_mut().zip(&problem.origins).take(request.most.len()) {
        if !matches!(origin, Origin::RiskGroup(_)) {
            part.capacities.pop();
            part.probabilities.pop();
        }
    }
    Ok(problem)
}

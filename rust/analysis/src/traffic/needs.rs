//! The capacity that would mend each failing state, for allocation.
//!
//! ECMP does not look at capacities, so one run says exactly which states any upgrade mends. Under optimal routing the
//! needs are those of one routing that carries everything, over the cheapest parts that were found to do: they suffice,
//! but other upgrades might too.

use flowrel_base::control::{Control, Stop};
use flowrel_base::error::Result;
use flowrel_base::sum::Sum;
use flowrel_routing::{Cause, Detail, Load, Routed, Routing, SLACK, Traffic};
use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use super::question::{Assessment, Found, Job, Question, Seen};
use super::run::run;
use super::tuning::PRICE_TIERS;

/// Some parts, in rising order, each with the multiple of its capacity that it needs.
pub type Need = Vec<(u32, u32)>;

/// The question of allocation.
#[derive(Clone, Serialize, Deserialize)]
pub struct Needs {
    /// The highest multiple that each part may have, if only the cheapest are upgraded, and so on until all may be.
    upgrades: Vec<Vec<u32>>,
    /// The complement of the target, or 0.
    risk: f64,
}

/// The states by what they need, and those that nothing allowed would mend.
#[derive(Default, Serialize, Deserialize)]
pub struct NeedSums {
    needs: HashMap<Need, Sum>,
    hopeless: Sum,
}

/// The least multiple of a `capacity` that `load` does not overload.
fn multiple(traffic: &Traffic, load: Load, capacity: f64) -> u32 {
    let about = traffic.amount(load) / (capacity * traffic.utilisation_limit * (1.0 + SLACK));
    // A plan fills arcs to the last unit, so the router's own test decides.
    let fits = |&multiple: &u32| load <= Traffic::tolerated(traffic.room(capacity * f64::from(multiple)));
    ((about as u32).max(1)..u32::MAX).find(fits).unwrap_or(u32::MAX)
}

/// For [`Needs::upgrades`], from the `most` multiples and the `prices`.
fn upgrades(most: &[u32], prices: &[f64]) -> Vec<Vec<u32>> {
    let offered = most.iter().zip(prices).filter(|part| *part.0 > 1);
    let dearest = offered.map(|part| *part.1).fold(0.0, f64::max);
    let within = |halvings: i32| {
        let allowed =
            |(&most, &price): (&u32, &f64)| if price * 2f64.powi(halvings) <= dearest { most } else { 1 };
        most.iter().zip(prices).map(allowed).collect::<Vec<_>>()
    };
    let mut upgrades: Vec<_> = (0..PRICE_TIERS).rev().map(within).collect();
    upgrades.dedup();
    upgrades.retain(|multiples| multiples.iter().any(|&multiple| multiple > 1));
    upgrades
}

impl Needs {
    /// None if no multiples within the limits would do.
    fn of(&self, traffic: &Traffic, routed: &Routed) -> Option<Need> {
        let (most, mut need) = (self.upgrades.last()?, Need::new());
        for ((&load, &capacity), arc) in routed.loads.iter().zip(routed.capacities).zip(&traffic.arcs) {
            let multiple = multiple(traffic, load, capacity);
            match need.last_mut() {
                _ if multiple == 1 => {}
                Some(last) if last.0 == arc.owner => last.1 = last.1.max(multiple),
                _ => need.push((arc.owner, multiple)),
            }
        }
        let allowed = need.iter().all(|&(part, multiple)| multiple <= most[part as usize]);
        (routed.cause == Some(Cause::Congested) && !routed.too_long && allowed && !need.is_empty())
            .then_some(need)
    }
}

impl Question for Needs {
    const NAMES: [&'static str; 2] = ["a pass of traffic's needs", "traffic's needs"];
    /// Of the least risk that is aimed at, which may be a hundredth of the network's own.
    const TOLERANCE: f64 = 1e-2;
    type Sums = NeedSums;

    fn detail(&self, _: Seen) -> Detail<'_> {
        Detail { doubt: f64::INFINITY, upgrades: &self.upgrades }
    }

    fn add(&self, traffic: &Traffic, sums: &mut NeedSums, seen: Seen, routed: &Routed) {
        if routed.cause.is_some() {
            *self
                .of(traffic, routed)
                .map_or(&mut sums.hopeless, |need| sums.needs.entry(need).or_default()) += seen.weight.into();
        }
    }

    fn absorb(sums: &mut NeedSums, more: &NeedSums) {
        sums.hopeless += more.hopeless;
        more.needs.iter().for_each(|(need, &mass)| *sums.needs.entry(need.clone()).or_default() += mass);
    }

    fn bytes(&self, _: &Traffic, sums: &NeedSums) -> usize {
        sums.needs.keys().map(|need| 2 * size_of::<(Need, Sum)>() + size_of_val(&need[..])).sum()
    }

    fn assess(&mut self, _: &Traffic, found: &Found<NeedSums>, tolerance: f64) -> Assessment {
        let hopeless = found.sums.hopeless.value();
        // A target is reached only with what is open counted as failing, so that must be small beside its margin.
        let aim = if self.risk > hopeless { self.risk - hopeless } else { hopeless };
        let failing = found.sums.needs.values().fold(hopeless, |sum, mass| sum + mass.value());
        Assessment { enough: tolerance * aim, ..Assessment::of_probability(failing, found.open, tolerance) }
    }
}

/// The failing states of a matrix, grouped by their needs.
pub struct Scenarios {
    /// The likeliest first, each with its probability among the visited states and its estimate among the open ones.
    pub needs: Vec<(Need, [f64; 2])>,
    pub hopeless: [f64; 2],
    pub open: f64,
    pub samples: u64,
    /// No upgrade that lacks a scenario's need mends any of its states.
    pub necessary: bool,
    pub stopped: Stop,
}

impl Scenarios {
    /// For upgrades of each part up to its `most` at its price, and with the `risk` to reach, if any.
    pub fn find(
        traffic: &Traffic,
        most: &[u32],
        prices: &[f64],
        risk: Option<f64>,
        control: &Control,
    ) -> Result<Self> {
        let job = &mut Job::new(
            traffic.clone(),
            Needs { upgrades: upgrades(most, prices), risk: risk.unwrap_or(0.0) },
        );
        let Found { sums, open, sampled, samples, stopped, .. } = run(job, "auto", control)?;
        let (unit, mut masses) = (open / samples.max(1) as f64, HashMap::<Need, [f64; 2]>::new());
        sums.needs.into_iter().for_each(|(need, mass)| masses.entry(need).or_default()[0] = mass.value());
        sampled
            .needs
            .into_iter()
            .for_each(|(need, count)| masses.entry(need).or_default()[1] = unit * count.value());
        let mut needs: Vec<_> = masses.into_iter().collect();
        needs.sort_unstable_by(|a, b| {
            (b.1[0] + b.1[1]).total_cmp(&(a.1[0] + a.1[1])).then_with(|| a.0.cmp(&b.0))
        });
        let hopeless = [sums.hopeless.value(), unit * sampled.hopeless.value()];
        Ok(Self { needs, hopeless, open, samples, necessary: traffic.routing == Routing::Ecmp, stopped })
    }
}

//! Importance for a matrix: the risk with each part held at each of its levels, all from one run.
//!
//! States are visited by a law q that raises the unlikely levels, so that even one of probability zero is seen. Given
//! that part c is at level l, a state s that has it there has the probability
//!
//! ```text
//! q(s) / q(c, l)  x  product over the other parts of p / q at their levels
//! ```
//!
//! What those do not add up to is open under that condition, and is known. So the samples need only say how much is lost
//! there on average. As a difference it has no digits below 1e-14. But the product is at most that of each part's highest
//! p / q, so it is also at most that over q(c, l) times what is open under q; and there the samples estimate it too.

use std::sync::Arc;

use flowrel_base::control::{Control, Stop};
use flowrel_base::error::Result;
use flowrel_base::sum::{Sum, add_each};
use flowrel_model::model::Component;
use flowrel_routing::{Detail, Routed, Routing, Traffic};
use serde::{Deserialize, Serialize};

use super::question::{Assessment, Found, Job, Question, Seen};
use super::run::run;
use super::tuning::{DOUBT_SHARE, GROUPS, LEAST_VISIT};
use crate::planning::importance::{Basis, Importance};
use crate::planning::risk::{Findings, Profile, Range, Spread, Survey};

/// What is open under a condition is 1 less a sum, and a step is a difference. Each may be off by this share.
const ROUNDING: f64 = 1e-14;
/// What is open has four digits from here up.
const DISTINCT: f64 = 1e4 * ROUNDING;
/// For each condition: its probability so far, the lower bound on its risk and the upper, and its states.
const SUMS: usize = 4;

/// The question of importance. The first condition holds nothing, and each part's levels follow.
#[derive(Clone, Serialize, Deserialize)]
pub struct Conditions {
    /// The risk is the mean loss, and not the unreliability.
    by_loss: bool,
    /// For each part, its first condition; and then their number.
    starts: Vec<usize>,
    /// For each condition, p and q.
    laws: Vec<[f64; 2]>,
    /// The product over the parts of their highest p / q.
    highest_ratio: f64,
    /// As in `rows`.
    doubt: f64,
}

/// The law by which the states of parts with these `laws` are visited.
fn visiting(laws: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let faults = || laws.iter().flat_map(|law| &law[..law.len() - 1]);
    let (count, total) = (faults().count() as f64, faults().sum::<f64>());
    // The raised levels together add less than one fault to a state.
    let least = if total > 0.0 { total / count } else { LEAST_VISIT }.min(0.5 / count.max(1.0));
    let raised = |law: &Vec<f64>| {
        let total: f64 = law.iter().map(|probability| probability.max(least)).sum();
        law.iter().map(|probability| probability.max(least) / total).collect()
    };
    laws.iter().map(raised).collect()
}

impl Conditions {
    fn job(traffic: Traffic, by_loss: bool) -> Job<Self> {
        let question =
            Self { by_loss, starts: vec![1], laws: vec![[1.0; 2]], highest_ratio: 1.0, doubt: 0.0 };
        let mut job = Job::new(traffic, question);
        let visited = visiting(&job.laws);
        for (own, visited) in job.laws.iter().zip(&visited) {
            job.question.laws.extend(own.iter().zip(visited).map(|(&p, &q)| [p, q]));
            job.question.highest_ratio *= own.iter().zip(visited).map(|(p, q)| p / q).fold(1.0, f64::max);
            job.question.starts.push(job.question.laws.len());
        }
        Job { laws: Arc::new(visited), ..job }
    }

    /// The sums of one group. After the conditions, a last entry weighs every state as it was drawn.
    fn group_size(&self) -> usize {
        SUMS * (self.laws.len() + 1)
    }

    /// The sums of one `condition`, over the groups that are not `left_out`.
    fn of(&self, sums: &[Sum], condition: usize, left_out: Option<usize>) -> [f64; SUMS] {
        let groups = sums.chunks(self.group_size()).enumerate().filter(|group| Some(group.0) != left_out);
        groups.fold([0.0; SUMS], |total, (_, sums)| {
            std::array::from_fn(|at| total[at] + sums[SUMS * condition + at].value())
        })
    }

    /// The probability that is open under `condition`, and the bounds on its risk as a share of the most.
    fn bounds(&self, found: &Found<Vec<Sum>>, condition: usize) -> (f64, Range) {
        let [mass, lower, upper, _] = self.of(&found.sums, condition, None);
        let by_ratio = found.open * self.highest_ratio / self.laws[condition][1] * (1.0 + DISTINCT);
        let open = by_ratio.min((1.0 - mass).max(0.0) + ROUNDING);
        (open, Range { lower, value: lower.midpoint(upper), upper: (upper + open).min(1.0).max(lower) })
    }

    /// The risk under each condition. Where no sample met one, those that hold nothing speak for it.
    fn risks(&self, found: &Found<Vec<Sum>>, sampled: &[Sum], left_out: Option<usize>) -> Vec<Range> {
        let mean = |condition| {
            let [mass, lower, ..] = self.of(sampled, condition, left_out);
            (mass > 0.0).then(|| lower / mass)
        };
        let drawn = self.of(sampled, self.laws.len(), left_out)[0].max(1.0);
        let risk = |condition| {
            let (open, risk) = self.bounds(found, condition);
            let lost = match open >= DISTINCT {
                true => open * mean(condition).or_else(|| mean(0)).unwrap_or(0.0),
                false => found.open * self.of(sampled, condition, left_out)[1] / drawn,
            };
            risk.estimated(risk.value + lost)
        };
        (0..self.laws.len()).map(risk).collect()
    }

    fn findings(&self, risks: &[Range], monotone: bool) -> Findings {
        let profile = |ends: &[usize]| {
            let risks = risks[ends[0]..ends[1]].to_vec();
            if monotone { Profile::of_risks(risks, ROUNDING) } else { Profile::of_any_risks(risks, ROUNDING) }
        };
        Findings { risk: risks[0], profiles: self.starts.windows(2).map(profile).collect() }
    }

    /// The most by which one more sample could move the risk under `condition`.
    fn one_sample(&self, found: &Found<Vec<Sum>>, condition: usize) -> f64 {
        self.bounds(found, condition).0 / (self.of(&found.sampled, condition, None)[3] + 1.0)
    }

    fn survey(&self, found: &Found<Vec<Sum>>, monotone: bool) -> Survey {
        let findings = |left_out| self.findings(&self.risks(found, &found.sampled, left_out), monotone);
        let groups = found.sampled.len() / self.group_size();
        let spread = (groups > 1).then(|| Spread {
            replicates: (0..groups).map(Some).map(findings).collect(),
            common: self.one_sample(found, 0),
            decisive: self.starts.windows(2).map(|ends| self.one_sample(found, ends[0])).collect(),
        });
        let &Found { method, stopped, states: work, samples, .. } = found;
        Survey { findings: findings(None), spread, method, stopped, work, samples }
    }
}

impl Question for Conditions {
    const NAMES: [&'static str; 2] = ["a pass of traffic's importance", "traffic's importance"];
    /// On the risk with any one part down, which takes states of one more fault. The shares of the risk are far closer.
    const TOLERANCE: f64 = 1e-2;
    /// By group of samples, and then by condition.
    type Sums = Vec<Sum>;

    fn detail(&self, seen: Seen) -> Detail<'_> {
        let doubt = if seen.batch.is_some() { 0.0 } else { self.doubt / seen.weight };
        Detail { doubt: if self.by_loss { doubt } else { f64::INFINITY }, upgrades: &[] }
    }

    fn add(&self, traffic: &Traffic, sums: &mut Vec<Sum>, seen: Seen, routed: &Routed) {
        let (size, group) = (self.group_size(), seen.batch.unwrap_or(0) as usize % GROUPS);
        sums.resize(sums.len().max((group + 1) * size), Sum::default());
        let loss = routed
            .cause
            .map(|_| if self.by_loss { routed.loss.map(|loss| loss / traffic.total) } else { [1.0; 2] });
        let mut add = |condition: usize, weight: f64| {
            let sums = &mut sums[group * size + SUMS * condition..][..SUMS];
            sums[0] += weight.into();
            loss.iter().flatten().zip(&mut sums[1..]).for_each(|(loss, sum)| *sum += (weight * loss).into());
            if seen.batch.is_some() && weight > 0.0 {
                sums[3] += 1.0.into();
            }
        };
        let mut held: Vec<_> = self.starts[1..].iter().map(|end| end - 1).collect();
        seen.faults.iter().for_each(|fault| {
            held[fault.component as usize] = self.starts[fault.component as usize] + fault.level as usize
        });
        // The product over the other parts is that over the earlier ones times that over the later ones.
        let (ratio, mut later) =
            (|condition: usize| self.laws[condition][0] / self.laws[condition][1], vec![1.0; held.len()]);
        (1..held.len()).rev().for_each(|part| later[part - 1] = later[part] * ratio(held[part]));
        let mut earlier = seen.weight;
        for (condition, later) in held.into_iter().zip(later) {
            add(condition, earlier * later / self.laws[condition][1]);
            earlier *= ratio(condition);
        }
        add(0, earlier);
        add(self.laws.len(), seen.weight);
    }

    fn absorb(sums: &mut Vec<Sum>, more: &Vec<Sum>) {
        add_each(sums, more.iter().copied());
    }

    fn bytes(&self, _: &Traffic, _: &Vec<Sum>) -> usize {
        GROUPS * self.group_size() * size_of::<Sum>()
    }

    fn assess(&mut self, traffic: &Traffic, found: &Found<Vec<Sum>>, tolerance: f64) -> Assessment {
        let (risk, most) = (self.bounds(found, 0).1, if self.by_loss { traffic.total } else { 1.0 });
        let gaps = (0..self.laws.len()).map(|condition| self.bounds(found, condition));
        let gap = gaps.map(|(open, own)| open / own.lower.max(risk.lower)).fold(0.0, f64::max);
        // What is open under each condition falls about as the whole does. A tenth to spare saves a last small pass.
        let enough = found.open * if gap <= tolerance { 1.0 } else { 0.9 * tolerance / gap };
        self.doubt = DOUBT_SHARE * enough * traffic.total;
        Assessment { bounds: [risk.lower * most, risk.upper * most], gap, enough }
    }

    fn relative_error(&self, found: &Found<Vec<Sum>>, sampled: &Vec<Sum>, _: u64) -> f64 {
        let risks = self.risks(found, sampled, None);
        // A mean of n losses from 0 to 1 is within 1 / sqrt(n) of the truth 95% of the time.
        let reach = |condition| {
            self.bounds(found, condition).0 / self.of(sampled, condition, None)[3].max(1.0).sqrt()
        };
        (0..risks.len())
            .map(|condition| reach(condition) / risks[condition].value.max(risks[0].value))
            .fold(0.0, f64::max)
    }
}

/// The importance of each part of `traffic` for its mean loss if `by_loss`, and else for its unreliability.
pub fn importance(
    mut traffic: Traffic,
    by_loss: bool,
    structural: bool,
    method: &str,
    control: &Control,
) -> Result<Importance> {
    let (unit, monotone) = (if by_loss { traffic.total } else { 1.0 }, traffic.routing == Routing::Optimal);
    let find = |traffic: &Traffic, control: &Control| -> Result<Importance> {
        let job = &mut Conditions::job(traffic.clone(), by_loss);
        let found = run(job, method, control)?;
        let amounts: Vec<_> = traffic.parts.iter().map(|part| part.amount.clone()).collect();
        let component = |ends: &[usize]| Component {
            capacities: vec![0; ends[1] - ends[0]],
            probabilities: job.question.laws[ends[0]..ends[1]].iter().map(|law| law[0]).collect(),
            arcs: Vec::new(),
        };
        let components: Vec<_> = job.question.starts.windows(2).map(component).collect();
        let basis = Basis { components: &components, unit, monotone, rounded_to: None };
        Ok(Importance::new(basis, &amounts, &job.question.survey(&found, monotone)))
    };
    let mut importance =
        find(&traffic, &control.slice(control.remaining() / f64::from(1 + u8::from(structural))))?;
    if structural && importance.stopped != Stop::Interrupted {
        for levels in traffic.parts.iter_mut().map(|part| &mut part.amount.levels) {
            let even = 1.0 / levels.len() as f64;
            levels.iter_mut().for_each(|level| level.1 = even);
        }
        importance.add_structural(find(&traffic, &control.silent())?);
    }
    Ok(importance)
}

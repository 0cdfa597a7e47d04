//! Importance measures, read from each component's profile.
//!
//! Write U for the risk, and U(down) and U(up) for the risk with a component at its lowest and its highest level.

use flowrel_base::control::{Control, Stop};
use flowrel_base::error::{Error, Result};
use flowrel_engine::estimate::Estimate;
use flowrel_model::model::Component;
use flowrel_model::network::{Amount, Network};
use flowrel_model::problem::Problem;

use super::cardinality::cardinality;
use super::measure::{Measure, amounts, scale};
use super::risk::{Accuracy, Findings, Profile, Range, Spread, Survey, survey};

/// The measures that every run gives.
pub const NAMES: [&str; 7] = [
    "birnbaum",
    "criticality",
    "risk_achievement_worth",
    "risk_reduction_worth",
    "fussell_vesely",
    "risk_down",
    "risk_up",
];
/// The place of the risk reduction worth among them.
const REDUCTION_WORTH: usize = 3;
/// Unless the user says, structural importance and cardinality are found for networks of this many states.
const FEW_STATES: f64 = (1u64 << 24) as f64;
/// The default tolerance: more digits than a ranking needs, for a fraction of the work of a complete run.
const TOLERANCE: f64 = 1e-7;
/// A conditional risk below this share of the whole one is found to the tolerance of that share.
const LEAST_SHARE: f64 = 1e-4;
/// The bounds of a complete run differ only by what rounding could do at worst. Within this share, they are exact.
const EXACT: f64 = 1e-9;

/// One figure for each component.
#[derive(Debug, Clone)]
pub struct Column {
    pub name: &'static str,
    pub ranges: Vec<Range>,
    /// Where sampling took part.
    pub estimates: Option<Vec<Estimate>>,
}

/// The importance of the components that [`amounts`] lists, in the user's units.
#[derive(Debug, Clone)]
pub struct Importance {
    pub risk: Range,
    pub risk_estimate: Option<Estimate>,
    pub columns: Vec<Column>,
    /// Each component's levels, and by how much the risk falls from each to the next.
    pub levels: Vec<Vec<f64>>,
    pub steps: Vec<Vec<f64>>,
    pub method: &'static str,
    pub stopped: Stop,
    pub work: u64,
    pub rounded_to: Option<f64>,
}

/// The two measures that cost a run of their own. None asks for one only on a small network.
#[derive(Debug, Clone, Copy, Default)]
pub struct Extras {
    pub structural: Option<bool>,
    pub cardinality: Option<bool>,
}

/// What a survey's figures stand for.
#[derive(Clone, Copy)]
pub(crate) struct Basis<'a> {
    pub components: &'a [Component],
    /// What a risk of 1 is in the user's units.
    pub unit: f64,
    /// Whether a lower level never has the lower risk.
    pub monotone: bool,
    pub rounded_to: Option<f64>,
}

impl<'a> Basis<'a> {
    fn of(problem: &'a Problem) -> Self {
        let (unit, rounded_to) = (scale(problem), problem.unit.rounded_to());
        Self { components: &problem.model.components, unit, monotone: true, rounded_to }
    }
}

/// `a / b`, known to lie from `least` to `most`, where `b` is not negative. Nothing over nothing is `neutral`: no change,
/// or no share. The estimate is not cut back, which would hide its spread from the jackknife.
fn ratio(a: Range, b: Range, neutral: f64, [least, most]: [f64; 2]) -> Range {
    let over = |a: f64, b: f64| if a == 0.0 && b == 0.0 { neutral } else { a / b };
    let lower = over(a.lower, if a.lower < 0.0 { b.lower } else { b.upper });
    let upper = over(a.upper, if a.upper < 0.0 { b.upper } else { b.lower });
    let value = if a.value == 0.0 { over(0.0, b.value).max(least) } else { a.value / b.value };
    Range { lower: lower.clamp(least, most), value, upper: upper.clamp(least, most) }
}

/// The measures of [`NAMES`] for one component.
fn measures(component: &Component, profile: &Profile, risk: Range, basis: Basis) -> [Range; NAMES.len()] {
    let (above_top, down, up) = (profile.above_top(), profile.risks[0], profile.risks[component.top()]);
    let (birnbaum, removable) = (above_top[0], Range::mean(&above_top, component));
    let [least_share, least_worth] = if basis.monotone { [0.0, 1.0] } else { [f64::NEG_INFINITY, 0.0] };
    let idle = above_top.iter().all(|excess| excess.lower == 0.0 && excess.upper == 0.0);
    let worth = |a, b| if idle { Range::exact(1.0) } else { ratio(a, b, 1.0, [least_worth, f64::INFINITY]) };
    [
        birnbaum * basis.unit,
        ratio(birnbaum * component.probabilities[0], risk, 0.0, [least_share, 1.0]),
        worth(down, risk),
        worth(risk, up),
        ratio(removable, risk, 0.0, [least_share, 1.0]),
        down * basis.unit,
        up * basis.unit,
    ]
}

/// `range` with its estimate moved `by` this much, as far as its bounds allow.
fn moved(range: Range, by: f64) -> Range {
    range.estimated(range.value + by)
}

/// The measures if one more sample added the loss `common` at all of the component's levels, and `decisive` more
/// at its lowest, falling evenly to nothing at its highest.
fn measures_after(
    [common, decisive]: [f64; 2],
    component: &Component,
    profile: &Profile,
    risk: Range,
    basis: Basis,
) -> [Range; NAMES.len()] {
    let step = decisive / component.top().max(1) as f64;
    let added = |level: usize| common + step * (component.top() - level) as f64;
    let mean = component.probabilities.iter().enumerate().map(|(level, chance)| chance * added(level)).sum();
    let profile = Profile {
        risks: profile.risks.iter().enumerate().map(|(level, &risk)| moved(risk, added(level))).collect(),
        steps: profile.steps.iter().map(|&own| moved(own, step)).collect(),
    };
    measures(component, &profile, moved(risk, mean), basis)
}

/// `range` as it is reported, with its estimate within its bounds.
fn reported(range: Range, stopped: Stop) -> Range {
    let range = range.estimated(range.value);
    let exact = stopped == Stop::Complete && range.width() <= EXACT * range.lower.abs();
    if exact { Range::exact(range.value) } else { range }
}

/// The estimate of U / U(up), from that of U(up) / U. Where one component holds nearly all the risk, U(up) is lost in
/// the noise of U. The quotient is then far from normal and may be as large as any number, while its reciprocal is not.
fn by_reciprocal<const N: usize>(
    worth: Range,
    replicates: impl ExactSizeIterator<Item = f64> + Clone,
    moved: [f64; N],
) -> Estimate {
    let share = Range { lower: worth.upper.recip(), value: worth.value.recip(), upper: worth.lower.recip() };
    let estimate = Spread::estimate(share, replicates.map(f64::recip), &moved.map(f64::recip)).reciprocal();
    Estimate { value: worth.value, ..estimate }.within([worth.lower, worth.upper])
}

/// The columns of [`NAMES`] for the first `count` components.
fn columns(basis: Basis, survey: &Survey, count: usize) -> Vec<Column> {
    let Findings { risk, profiles } = &survey.findings;
    let column =
        |name| Column { name, ranges: Vec::new(), estimates: survey.spread.as_ref().map(|_| Vec::new()) };
    let mut columns = Vec::from(NAMES.map(column));
    for (id, component) in basis.components[..count].iter().enumerate() {
        let row = |found: &Findings| measures(component, &found.profiles[id], found.risk, basis);
        let ranges = row(&survey.findings).map(|range| reported(range, survey.stopped));
        columns.iter_mut().zip(ranges).for_each(|(column, range)| column.ranges.push(range));
        let Some(spread) = &survey.spread else { continue };
        let (replicates, common, decisive) = (spread.replicates(row), spread.common, spread.decisive[id]);
        // The last pair shows that a share of a risk which the samples cannot tell from zero could be anything.
        let moved = [[common, 0.0], [-common, 0.0], [0.0, decisive], [0.0, -decisive], [-common, decisive]]
            .map(|losses| measures_after(losses, component, &profiles[id], *risk, basis));
        for (place, estimates) in columns.iter_mut().flat_map(|column| &mut column.estimates).enumerate() {
            let (replicates, moved) =
                (replicates.iter().map(|row| row[place].value), moved.map(|row| row[place].value));
            estimates.push(match place {
                REDUCTION_WORTH => by_reciprocal(ranges[place], replicates, moved),
                _ => Spread::estimate(ranges[place], replicates, &moved),
            });
        }
    }
    columns
}

impl Importance {
    pub(crate) fn new(basis: Basis, amounts: &[Amount], survey: &Survey) -> Self {
        let unit = basis.unit;
        let risk = survey.findings.risk * unit;
        let estimate =
            |spread: &Spread| spread.of_risk(risk, |found| found.risk.value * unit, spread.common * unit);
        let steps = |profile: &Profile| profile.steps.iter().map(|step| step.value * unit).collect();
        Self {
            risk,
            risk_estimate: survey.spread.as_ref().map(estimate),
            columns: columns(basis, survey, amounts.len()),
            levels: amounts
                .iter()
                .map(|amount| amount.levels.iter().map(|level| level.0).collect())
                .collect(),
            steps: survey.findings.profiles[..amounts.len()].iter().map(steps).collect(),
            method: survey.method,
            stopped: survey.stopped,
            work: survey.work + survey.samples,
            rounded_to: basis.rounded_to,
        }
    }

    /// Takes in the Birnbaum measure of a run in which all levels were equally likely.
    pub(crate) fn add_structural(&mut self, mut even: Self) {
        self.add(Column { name: "structural", ..even.columns.swap_remove(0) }, even.stopped);
    }

    /// Takes in the `column` of a further run, and the reason why that one `stopped` if it is the worse.
    fn add(&mut self, column: Column, stopped: Stop) {
        self.columns.push(column);
        let reached = matches!(self.stopped, Stop::Complete | Stop::Tolerance);
        if stopped == Stop::Interrupted || (reached && stopped != Stop::Complete) {
            self.stopped = stopped;
        }
    }
}

/// The importance of each component of `network` for `measure`, by the method of that name.
pub fn importance(
    network: &Network,
    measure: Measure,
    extras: Extras,
    method: &str,
    control: &Control,
) -> Result<Importance> {
    let (mut problem, amounts) = (measure.lower(network)?, amounts(network, measure));
    let components = &problem.model.components;
    let small = components.iter().map(|part| part.capacities.len() as f64).product::<f64>() <= FEW_STATES;
    if extras.cardinality == Some(true) && measure.terminals().is_none() {
        let text = "cardinality counts paths and cuts from a source to a sink; ask about connection or flow";
        return Err(Error::Input(text.into()));
    }
    let structural = extras.structural.unwrap_or(small);
    let counted = measure.terminals().filter(|_| extras.cardinality.unwrap_or(small));
    let mut runs = 1 + usize::from(structural) + usize::from(counted.is_some());
    let mut share = || {
        runs -= 1;
        control.slice(control.remaining() / (runs + 1) as f64)
    };

    let tolerance = control.limits.tolerance;
    let accuracy = Accuracy {
        tolerance: tolerance.unwrap_or(TOLERANCE),
        least_share: LEAST_SHARE,
        negligible: 0.0,
        eager: tolerance.is_none(),
    };
    let mut importance =
        Importance::new(Basis::of(&problem), &amounts, &survey(&problem, method, accuracy, &share())?);
    if structural {
        for component in &mut problem.model.components[..amounts.len()] {
            component.probabilities.fill(1.0 / component.capacities.len() as f64);
        }
        let even = survey(&problem, method, accuracy, &share().silent())?;
        importance.add_structural(Importance::new(Basis::of(&problem), &amounts, &even));
    }
    if let Some((source, sink)) = counted {
        let (counts, halt) = cardinality(network, source, sink, &share());
        let range = |count: f64| Range::optimistic(count, if halt.is_some() { f64::INFINITY } else { count });
        let ranges = counts.into_iter().map(range).collect();
        importance
            .add(Column { name: "cardinality", ranges, estimates: None }, halt.unwrap_or(Stop::Complete));
    }
    Ok(importance)
}

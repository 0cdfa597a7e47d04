//! The figures of the network, its demands and its links, from the sums of `rows`.

use flowrel_base::control::{Control, Stop};
use flowrel_base::error::Result;
use flowrel_base::sum::Sum;
use flowrel_engine::Outcome;
use flowrel_engine::estimate::{Estimate, Z};
use flowrel_engine::sampled_law::{SampledLaw, Stratum};
use flowrel_model::decimal::{Unit, complement, tidy};
use flowrel_model::distribution::{Pmf, Tally};
use flowrel_model::model::Capacity;
use flowrel_routing::{Detail, Fault, Routing, Traffic};

use super::bins::{Bin, Bins};
use super::growth;
use super::question::{Figure, Found, Job};
use super::rows::{RowSums, Rows, Witness};
use super::run::{run, within_memory};
use super::tuning::{FIRST_REPORT, GROWTH_SEARCH};

/// The figures of one arc.
#[derive(Debug, Clone)]
pub struct Way {
    /// The link or node that it belongs to.
    pub part: u32,
    /// With every part at the highest level that can occur. None if the run was halted before that was routed.
    pub load: Option<f64>,
    pub overload: Figure,
    pub worst: Option<Witness>,
    /// With a target, the least capacity that is overloaded no more often than it allows.
    pub need: Option<Figure>,
}

/// All that is reported of a matrix. Under optimal routing the last three lists are empty.
pub struct Report {
    pub reliability: Figure,
    pub unreliability: Figure,
    /// By [`Cause`](flowrel_routing::Cause).
    pub causes: [Figure; 3],
    pub mean_loss: Figure,
    /// The law of the traffic that is carried, in whole `unit`s of which the matrix has `total`; and how the run went.
    pub outcome: Outcome,
    pub unit: Unit,
    pub total: Capacity,
    pub programmes: u64,
    /// With a target, the most by which the traffic that was routed may be multiplied.
    pub growth: Option<Figure>,
    pub costliest: Vec<Witness>,
    /// For each pair, the probability that it is not met, and the mean share of it that is lost.
    pub pairs: Vec<[Figure; 2]>,
    /// For each part, the probability that any of its own arcs is overloaded.
    pub overloads: Vec<Figure>,
    pub ways: Vec<Way>,
}

/// Routes `traffic` by the method of that name. `target` is a reliability to judge it by.
pub fn report(traffic: Traffic, target: Option<f64>, method: &str, control: &Control) -> Result<Report> {
    let (by_ecmp, risk) = (traffic.routing == Routing::Ecmp, target.map(complement));
    let rows = Rows::new(&traffic, risk);
    let job = &mut Job::new(traffic, rows);
    let intact = if by_ecmp { intact_loads(job, &within_memory(job, control)?) } else { None };
    let Some(risk) = risk.filter(|_| !by_ecmp) else {
        return figures(job, intact.as_deref(), method, control);
    };
    // The search for the growth starts from a first report. The time that it leaves goes to a better one.
    let mut report = figures(job, None, method, &control.slice(FIRST_REPORT * control.remaining()))?;
    let first = control.elapsed();
    let share = if report.outcome.stopped == Stop::Time { GROWTH_SEARCH.0 } else { 1.0 };
    let (bounds, stopped) =
        growth::search(&job.traffic, risk, &report, &control.silent().slice(share * control.remaining()))?;
    if report.outcome.stopped == Stop::Time && control.remaining() > first && control.halted().is_none() {
        report = figures(job, None, method, control)?;
    }
    report.growth = Some(Figure { bounds, estimate: None });
    if stopped == Some(Stop::Interrupted)
        || matches!(report.outcome.stopped, Stop::Complete | Stop::Tolerance)
    {
        report.outcome.stopped = stopped.unwrap_or(report.outcome.stopped);
    }
    Ok(report)
}

/// Runs `job`, and reports all that follows from its states. `intact` has the loads with nothing failed.
fn figures(job: &mut Job<Rows>, intact: Option<&[f64]>, method: &str, control: &Control) -> Result<Report> {
    let (by_ecmp, found) = (job.traffic.routing == Routing::Ecmp, run(job, method, control)?);
    let (traffic, rows) = (&*job.traffic, &job.question);
    let count = |all: usize| 0..if by_ecmp { all } else { 0 };
    let (unit, total, outcome) = law(traffic, &found);
    Ok(Report {
        reliability: found.probability(|sums| Some(&sums.met)),
        unreliability: found.probability(|sums| Some(&sums.failed)),
        causes: [0, 1, 2].map(|cause| found.probability(|sums| sums.causes.get(cause))),
        mean_loss: mean_loss(traffic, &found),
        outcome,
        unit,
        total,
        programmes: job.routers.programmes(),
        growth: need(rows, &found, traffic.arcs.len()).map(reciprocal),
        costliest: found.sums.costliest.clone(),
        pairs: count(traffic.pairs.len()).map(|pair| pair_figures(&found, pair)).collect(),
        overloads: count(traffic.parts.len())
            .map(|part| found.probability(|sums| sums.overloaded[1].get(part)))
            .collect(),
        ways: count(traffic.arcs.len()).map(|arc| way(job, &found, intact, arc)).collect(),
    })
}

/// The loads with every part at the highest level that can occur.
fn intact_loads(job: &Job<Rows>, control: &Control) -> Option<Vec<f64>> {
    let fault = |(component, law): (u32, &Vec<f64>)| {
        let level = law.iter().rposition(|&probability| probability > 0.0)?;
        (level + 1 < law.len()).then_some(Fault { component, level: level as u32 })
    };
    let (faults, mut loads): (Vec<_>, _) = ((0..).zip(&*job.laws).filter_map(fault).collect(), Vec::new());
    let routed = job.routers.lend(&job.traffic, control, |router| {
        let routed = router.route(&faults, Detail::default(), control)?;
        loads.extend(routed.loads.iter().map(|&load| tidy(job.traffic.amount(load))));
        Ok(())
    });
    routed.ok().map(|()| loads)
}

fn value(sum: Option<&Sum>) -> f64 {
    sum.map_or(0.0, |sum| sum.value())
}

/// A figure times a positive `factor`.
fn scaled(figure: Figure, factor: f64) -> Figure {
    let times = |ends: [f64; 2]| ends.map(|end| end * factor);
    let estimate = |it: Estimate| Estimate {
        value: it.value * factor,
        std_error: it.std_error * factor,
        interval: times(it.interval),
    };
    Figure { bounds: times(figure.bounds), estimate: figure.estimate.map(estimate) }
}

fn mean_loss(traffic: &Traffic, found: &Found<RowSums>) -> Figure {
    if traffic.total == 0.0 {
        return Figure { bounds: [0.0; 2], estimate: None };
    }
    let (visited, [first, _, second, third]) =
        (found.sums.loss.map(Sum::value), found.sampled.loss.map(Sum::value));
    let shares = [visited[0], visited[1]].map(|loss| loss / traffic.total);
    scaled(found.rest().mean(shares, [first / traffic.total, second, third], 1.0), traffic.total)
}

fn pair_figures(found: &Found<RowSums>, pair: usize) -> [Figure; 2] {
    let (lost, powers) = (|sums: &RowSums| value(sums.unmet.get(2 * pair + 1)), &found.sampled.powers);
    let powers = [lost(&found.sampled), value(powers.get(2 * pair)), value(powers.get(2 * pair + 1))];
    [
        found.probability(|sums| sums.unmet.get(2 * pair)),
        found.rest().mean([lost(&found.sums); 2], powers, 1.0),
    ]
}

/// The quantile of the window at `place`, if there is a target.
fn need(rows: &Rows, found: &Found<RowSums>, place: usize) -> Option<Figure> {
    let (window, none) = (rows.windows.get(place)?, Bins::default());
    let [visited, sampled] = [&found.sums, &found.sampled].map(|sums| sums.needs.get(place).unwrap_or(&none));
    Some(window.figure(visited, sampled, found.rest(), rows.risk?))
}

fn reciprocal(figure: Figure) -> Figure {
    let turned = |[low, high]: [f64; 2]| [high, low].map(|end| tidy(end.recip()));
    let estimate = |it: Estimate| {
        let interval = turned(it.interval);
        let std_error = if interval[0] < interval[1] { (interval[1] - interval[0]) / (2.0 * Z) } else { 0.0 };
        Estimate { value: tidy(it.value.recip()), std_error, interval }
    };
    Figure { bounds: turned(figure.bounds), estimate: figure.estimate.map(estimate) }
}

fn way(job: &Job<Rows>, found: &Found<RowSums>, intact: Option<&[f64]>, arc: usize) -> Way {
    Way {
        part: job.traffic.arcs[arc].owner,
        load: intact.map(|loads| loads[arc]),
        overload: found.probability(|sums| sums.overloaded[0].get(arc)),
        worst: found.sums.worst.get(arc).map(|worst| Witness { size: tidy(worst.size), ..worst.clone() }),
        need: need(&job.question, found, arc),
    }
}

/// The law of the traffic that is carried, with its unit and the matrix's total in that unit.
fn law(traffic: &Traffic, found: &Found<RowSums>) -> (Unit, Capacity, Outcome) {
    // No decimal unit divides every loss, and the least float asks for the finest one that fits.
    let unit = Unit::fitting([f64::MIN_POSITIVE].into_iter(), traffic.total);
    let total = unit.count(tidy(traffic.total));
    let carried = |loss: f64| (total - unit.count(tidy(loss))).max(0);
    let (sums, mut tally) = (&found.sums, Tally::default());
    sums.laws[0].iter().for_each(|bin| tally.add(carried(bin.most), carried(bin.least), bin.mass.value()));
    sums.laws[1].iter().for_each(|bin| tally.high.add(carried(bin.least), bin.mass.value()));
    sums.laws[2].iter().for_each(|bin| tally.low.add(carried(bin.most), bin.mass.value()));
    tally.add(total, total, sums.met.value());
    tally.add(0, total, found.open);
    let mut outcome =
        Outcome::new(tally.distribution(), found.method, found.stopped, found.states + found.samples);

    let middles = |sums: &RowSums| -> Pmf {
        let entry = |bin: &Bin, share: f64| (carried(bin.least.midpoint(bin.most)), share * bin.mass.value());
        let laws = sums.laws.iter().zip([1.0, 0.5, 0.5]);
        laws.flat_map(|(law, share)| law.iter().map(move |bin| entry(bin, share)))
            .chain([(total, sums.met.value())])
            .collect()
    };
    outcome.sampled = (found.samples > 0).then(|| {
        let stratum = Stratum::drawn(&middles(sums), found.open, &middles(&found.sampled));
        SampledLaw {
            law: stratum.law.clone(),
            strata: vec![stratum],
            unreached: 0.0,
            weighted: false,
            estimator: "remainder",
        }
    });
    (unit, total, outcome)
}

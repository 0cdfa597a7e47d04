//! The anytime loop: passes under a falling threshold, and then samples of what is still open.
//!
//! Each pass routes only the states that are new. Its threshold comes from dry walks of the tree, which tell exactly how
//! many states it takes to leave how much open, so the last pass does next to nothing in vain.

use flowrel_base::control::{Control, Progress, Stop};
use flowrel_base::error::{Error, Result};
use flowrel_base::log;
use flowrel_base::pace::{Limited, Pace};
use flowrel_engine::Share;
use flowrel_enumerate::depth_first::Tree;
use flowrel_routing::Routing;
use flowrel_sample::Sampler;

use super::draws::Draws;
use super::pass::{Pass, Routed};
use super::question::{Assessment, Found, Job, Question};
use super::tuning::*;

/// The methods, the default first.
pub const METHODS: [&str; 4] = ["auto", "most-probable", "hybrid", "sample"];
/// No mass but the root's is above this.
const ROOT_ALONE: f64 = 1.0;
/// Covers the rounding where what is open must be found as a difference.
const ROUNDING: f64 = 1e-12;

/// A threshold, with the states of its walk and the probability that it leaves open.
#[derive(Debug, Clone, Copy)]
struct Reach {
    threshold: f64,
    states: u64,
    open: f64,
}

/// The threshold below that of `done` that leaves `enough` open with about the fewest states, or else comes nearest with
/// at most `most`. Where the very next states are tied and too many, it has them all, and no count.
fn choose(
    tree: &Tree,
    done: Reach,
    most: u64,
    enough: f64,
    pace: &mut Pace,
) -> Limited<(f64, Option<Reach>)> {
    let mut probe = |threshold: f64| {
        let measured = tree.measure(threshold, most, pace)?;
        Ok(measured.map(|(states, open)| Reach { threshold, states, open }))
    };
    // `short` fits and leaves too much open. `low` does not fit, or leaves enough, as `ample` then says.
    let (mut short, mut low, mut ample) = (done, None, None);
    for step in 1.. {
        let threshold = match low {
            None => short.threshold / DESCENT.powi(step),
            // Halving the gap between the bits is about a geometric mean, and ends.
            Some(low) => f64::from_bits(f64::to_bits(low).midpoint(short.threshold.to_bits())),
        };
        let close =
            |states: u64| (states - short.states) as f64 <= CLOSE * (short.states - done.states) as f64;
        if low == Some(threshold) || close(ample.map_or(most, |ample: Reach| ample.states)) {
            break;
        }
        match probe(threshold)? {
            Some(reach) if reach.open > enough => short = reach,
            reach => (low, ample) = (Some(threshold), reach),
        }
    }
    Ok(match ample.or((short.states > done.states).then_some(short)) {
        Some(reach) => (reach.threshold, Some(reach)),
        None => (low.unwrap_or(0.0), None),
    })
}

/// A run of one job.
struct Run<'a, Q: Question> {
    job: &'a mut Job<Q>,
    control: &'a Control,
    method: &'static str,
    tree: Tree,
    /// Of the passes that have ended. Before the first, its threshold is infinite.
    done: Reach,
    found: Found<Q::Sums>,
    /// The seconds that a state took in the last pass, and when the run began.
    pace: f64,
    start: f64,
}

/// Answers `job` by the method of that name.
pub fn run<Q: Question>(job: &mut Job<Q>, method: &str, control: &Control) -> Result<Found<Q::Sums>> {
    let Some(method) = METHODS.into_iter().find(|&known| known == method) else {
        return Err(Error::Method(format!(
            "{method:?} does not route traffic; the methods are {}",
            METHODS.join(", ")
        )));
    };
    if matches!(method, "hybrid" | "sample") {
        flowrel_sample::check_limits(control)?;
    }
    let control = &within_memory(job, control)?;
    let (sums, sampled, stopped) = (Q::Sums::default(), Q::Sums::default(), Stop::Time);
    let found = Found { sums, states: 0, open: 1.0, sampled, samples: 0, method: METHODS[1], stopped };
    let (tree, done) = (Tree::new(&job.laws), Reach { threshold: f64::INFINITY, states: 0, open: 1.0 });
    let mut run = Run { job, control, method, tree, done, found, pace: 0.0, start: control.elapsed() };
    let Err(stop) = run.enumerate();
    run.found.stopped = stop;
    if run.would_sample() && stop != Stop::Complete && run.found.open == run.done.open {
        run.sample();
    }
    run.found.stopped =
        if control.halted() == Some(Stop::Interrupted) { Stop::Interrupted } else { run.found.stopped };
    Ok(run.found)
}

/// `control` with no more threads than have room for a router and sums each.
pub fn within_memory<Q: Question>(job: &Job<Q>, control: &Control) -> Result<Control> {
    let sums = job.question.bytes(&job.traffic, &Q::Sums::default());
    let (each, mut control) = (job.traffic.bytes() + sums, control.clone());
    // The totals over the visited states and over the samples come on top.
    let threads = control.limits.memory.max(FREE_BYTES).saturating_sub(2 * sums) / each.max(1);
    if threads == 0 {
        let (sinks, megabytes) = (job.traffic.sinks.len(), (each + 2 * sums).div_ceil(1_000_000));
        return Err(Error::Limit(format!(
            "routing the traffic for {sinks} destinations takes about {megabytes} MB, which is more than the memory \
             limit; raise memory_limit, or merge the demands into fewer destinations"
        )));
    }
    control.limits.threads = Some(control.threads().min(threads));
    Ok(control)
}

impl<Q: Question> Run<'_, Q> {
    fn would_sample(&self) -> bool {
        self.method != "most-probable" && self.done.states > 0 && self.control.halted().is_none()
    }

    /// Whether the network is so small that it is solved completely, unless the user gave a tolerance.
    fn is_eager(&self) -> bool {
        let possible = |law: &Vec<f64>| law.iter().filter(|&&probability| probability > 0.0).count() as f64;
        let (states, traffic) = (self.job.laws.iter().map(possible).product::<f64>(), &self.job.traffic);
        let work = states * (traffic.sinks.len() * traffic.arcs.len()).max(LEAST_SIZE) as f64;
        self.control.limits.tolerance.is_none() && work <= EAGER_WORK[traffic.routing as usize]
    }

    /// Reports the progress, and returns what may stay open.
    fn assess(&mut self) -> f64 {
        let tolerance =
            if self.is_eager() { 0.0 } else { self.control.limits.tolerance.unwrap_or(Q::TOLERANCE) };
        let Assessment { bounds: [lower, upper], gap, enough } =
            self.job.question.assess(&self.job.traffic, &self.found, tolerance);
        let (method, work) = (self.found.method, self.found.states);
        self.control.report(Progress { seconds: 0.0, method, work, lower, upper, gap });
        enough.max(self.control.limits.coverage.map_or(0.0, flowrel_model::decimal::complement))
    }

    /// The most states that may be visited in all, and the reason to give there.
    fn most_states(&self) -> (u64, Stop) {
        let limits = self.control.limits;
        // As many states as samples balance the two, and leave a seeded run repeatable.
        let balanced =
            limits.samples.or(flowrel_sample::tolerance(self.control).map(|error| error.powi(-2) as u64));
        let own = match self.method {
            "sample" => 1,
            "hybrid" => balanced.unwrap_or(u64::MAX),
            _ => u64::MAX,
        };
        limits.states.filter(|&most| most <= own).map_or((own, Stop::Samples), |most| (most, Stop::States))
    }

    /// When the passes should end. The less they leave open, the less there is to gain from samples.
    fn deadline(&self) -> f64 {
        let share =
            TIME_SHARES.into_iter().find(|entry| self.found.open >= entry.0).map_or(1.0, |entry| entry.1);
        let share = if self.method == "most-probable" || self.done.states == 0 { 1.0 } else { share };
        self.start + share * (self.control.limits.seconds - self.start)
    }

    /// Runs passes until there is a reason to stop.
    fn enumerate(&mut self) -> Limited<std::convert::Infallible> {
        loop {
            let (enough, (most, at_most), start) =
                (self.assess(), self.most_states(), self.control.elapsed());
            let affordable = ((self.deadline() - start).max(0.0) / self.pace) as u64;
            let bytes = self.job.question.bytes(&self.job.traffic, &self.found.sums);
            let stops = [
                (self.found.open == 0.0, Stop::Complete),
                (self.found.open <= enough && self.done.states > 0, Stop::Tolerance),
                (self.done.states >= most, at_most),
                (self.done.states > 0 && affordable <= self.done.states / LEAST_PASS, Stop::Time),
                (bytes > self.control.limits.memory.max(FREE_BYTES) / 3, Stop::Memory),
            ];
            stops.into_iter().find(|stop| stop.0).map_or_else(|| self.control.check(), |stop| Err(stop.1))?;
            let more = (GROWTH * self.done.states).max(FIRST_PASS).min(affordable.max(1));
            let (wanted, pace) =
                (most.min(self.done.states.saturating_add(more)), &mut Pace::new(self.control));
            let (threshold, reach) = match self.done.states {
                0 => (ROOT_ALONE, None),
                _ => choose(&self.tree, self.done, wanted, enough, pace)?,
            };
            if reach.is_none() && wanted == most && self.done.states > 0 {
                return Err(at_most);
            }
            let before = self.done.states;
            self.pass(threshold, reach)?;
            // The root's time went into setting up, and says nothing of the others'.
            self.pace = if before == 0 {
                0.0
            } else {
                (self.control.elapsed() - start) / (self.done.states - before) as f64
            };
        }
    }

    /// Routes the states down to `threshold`, whose `reach` may be known.
    fn pass(&mut self, threshold: f64, reach: Option<Reach>) -> Limited<()> {
        let count = reach.map_or(self.done.states.max(1), |reach| reach.states - self.done.states);
        let pass =
            Pass { job: self.job.clone(), band: [threshold, self.done.threshold], count, share: Share::ALL };
        // A pass may run late, but not so late that no time is left to sample.
        let mut slice = self.control.clone();
        slice.limits.seconds = self.deadline().midpoint(slice.limits.seconds);
        let Routed { sums, states, probability, stopped } = match self.control.workers.as_deref() {
            Some(workers) if self.pace * count as f64 > WORTH_SPREADING => pass.spread(workers, &slice),
            _ => pass.here(&slice),
        };
        let measure = || self.tree.measure(threshold, u64::MAX, &mut Pace::new(self.control));
        let measured = || measure().ok().flatten().map(|(states, open)| Reach { threshold, states, open });
        let whole = stopped.is_none().then(|| reach.or_else(measured)).flatten();
        let ended = stopped.or(whole.is_none().then_some(Stop::Time));
        // Samples stand for all that lies below a threshold, so they cannot follow part of a pass.
        if ended == Some(Stop::Time) && self.would_sample() {
            log!(choice, self.control, "a pass of {count} states ran late, and gives way to samples");
            return Err(Stop::Time);
        }
        Q::absorb(&mut self.found.sums, &sums);
        let rest = (self.done.open * (1.0 + ROUNDING) - probability.value()).min(self.done.open);
        (self.found.states, self.found.open) =
            (self.found.states + states, whole.map_or(rest, |reach| reach.open));
        self.done = whole.unwrap_or(self.done);
        let (programmes, open) = (self.job.routers.programmes(), self.found.open);
        log!(
            round,
            self.control,
            "{} states leave {open:.2e} open, after {programmes} linear programmes",
            self.found.states
        );
        ended.map_or(Ok(()), |stop| {
            self.assess();
            Err(stop)
        })
    }

    /// The limits of the sampling. In "auto" only bounds meet a tolerance, and once they have, a few samples place each
    /// figure within them. Those have a fixed seed, so that such a run gives the same figures every time.
    fn sampling(&self) -> Control {
        let mut control = self.control.clone();
        if self.method == "auto" {
            control.limits.tolerance = None;
        }
        if self.found.stopped == Stop::Tolerance
            || (self.method == "auto" && self.found.stopped != Stop::Time)
        {
            let few =
                self.found.states / FEW_SAMPLES.0[usize::from(self.job.traffic.routing == Routing::Optimal)];
            control.limits.samples.get_or_insert(few.max(FEW_SAMPLES.1));
            control.limits.seed.get_or_insert(0);
        }
        control
    }

    fn sample(&mut self) {
        let (control, draws) =
            (&self.sampling(), Draws { job: self.job.clone(), threshold: self.done.threshold });
        let mut sampler = Sampler::new(draws, flowrel_sample::seed(control), control);
        let (found, latest) = (&self.found, control.latest());
        let mut judge = |sampler: &Sampler<Draws<Q>>| {
            let error = self.job.question.relative_error(found, &sampler.sums, sampler.samples);
            let work = found.states + sampler.samples;
            latest.into_iter().for_each(|it| {
                control.report(Progress { method: "hybrid", work, gap: it.gap.min(error), ..it })
            });
            error
        };
        let stopped = sampler.extend(&mut judge, control);
        if self.method != "auto" && self.found.stopped != Stop::Tolerance {
            self.found.stopped = stopped;
        }
        if sampler.samples > 0 {
            self.found.method = if self.method == "sample" { "sample" } else { "hybrid" };
            (self.found.sampled, self.found.samples) = (sampler.sums, sampler.samples);
        }
    }
}

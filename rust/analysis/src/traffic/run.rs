//! The anytime loop: passes under a falling threshold, and then samples of what is still open.
//!
//! Each pass routes only the states that are new. Its threshold is chosen in `reach`, so that the last pass does next to
//! nothing in vain.

use flowrel_base::control::{Control, Progress, Stop};
use flowrel_base::error::{Error, Result};
use flowrel_base::log;
use flowrel_base::pace::{Limited, Pace};
use flowrel_engine::Share;
use flowrel_enumerate::depth_first::Tree;
use flowrel_routing::Routing;
use flowrel_sample::Sampler;

use super::draws::Draws;
use super::pass::{Pass, Passed};
use super::question::{Assessment, Found, Job, Question, ROUNDING};
use super::reach::{Reach, choose};
use super::tuning::*;

/// The methods, the default first.
pub const METHODS: [&str; 4] = ["auto", "most-probable", "hybrid", "sample"];
/// No mass but the root's is above this.
const ROOT_ALONE: f64 = 1.0;

/// A run of one job.
struct Run<'a, Q: Question> {
    job: &'a mut Job<Q>,
    control: &'a Control,
    method: &'static str,
    tree: Tree,
    /// Of the passes that have ended.
    done: Reach,
    found: Found<Q::Sums>,
    /// The seconds that a state took in the last pass, and when the run began.
    per_state: f64,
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
    let (tree, done) = (Tree::new(&job.laws), Reach::NOTHING);
    let mut run = Run { job, control, method, tree, done, found, per_state: 0.0, start: control.elapsed() };
    let Err(stop) = run.enumerate();
    run.found.stopped = stop;
    if run.would_sample() && stop != Stop::Complete && run.found.open == run.done.open {
        run.sample();
    }
    if control.halted() == Some(Stop::Interrupted) {
        run.found.stopped = Stop::Interrupted;
    }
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

    /// Reports the progress, and says what may stay open.
    fn assess(&mut self) -> Assessment {
        let tolerance =
            if self.is_eager() { 0.0 } else { self.control.limits.tolerance.unwrap_or(Q::TOLERANCE) };
        let assessment = self.job.question.assess(&self.job.traffic, &self.found, tolerance);
        let Assessment { bounds: [lower, upper], gap, enough } = assessment;
        let (method, work) = (self.found.method, self.found.states);
        self.control.report(Progress { seconds: 0.0, method, work, lower, upper, gap });
        let uncovered = self.control.limits.coverage.map_or(0.0, flowrel_model::decimal::complement);
        Assessment { enough: enough.max(uncovered), ..assessment }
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

    /// How many more states there is time for.
    fn affordable(&self) -> u64 {
        ((self.deadline() - self.control.elapsed()).max(0.0) / self.per_state) as u64
    }

    /// Fails with the reason for no further pass, if there is one.
    fn go_on(&self, enough: f64) -> Limited<()> {
        let (started, (most, at_most)) = (self.done.states > 0, self.most_states());
        let bytes = self.job.question.bytes(&self.job.traffic, &self.found.sums);
        let stops = [
            (self.found.open == 0.0, Stop::Complete),
            (started && self.found.open <= enough, Stop::Tolerance),
            (self.done.states >= most, at_most),
            (started && self.affordable() <= self.done.states / LEAST_PASS, Stop::Time),
            // The next pass's own sums, and those of the samples, come on top.
            (bytes > self.control.limits.memory.max(FREE_BYTES) / 3, Stop::Memory),
        ];
        stops.into_iter().find(|stop| stop.0).map_or_else(|| self.control.check(), |stop| Err(stop.1))
    }

    /// The next pass's threshold, and its reach if that is known.
    fn next_threshold(&self, Assessment { gap, enough, .. }: Assessment) -> Limited<(f64, Option<Reach>)> {
        let (affordable, (most, at_most)) = (self.affordable().max(1), self.most_states());
        let least = if gap <= LEAP.0 { LEAP.1.min(affordable / 4) } else { 0 };
        let more = (GROWTH * self.done.states).max(FIRST_PASS).max(least).min(affordable);
        let wanted = most.min(self.done.states.saturating_add(more));
        match choose(&self.tree, self.done, wanted, enough, &mut Pace::new(self.control))? {
            (_, None) if wanted == most => Err(at_most),
            chosen => Ok(chosen),
        }
    }

    /// Runs passes until there is a reason to stop.
    fn enumerate(&mut self) -> Limited<std::convert::Infallible> {
        let enough = self.assess().enough;
        self.go_on(enough)?;
        self.pass(ROOT_ALONE, None)?;
        loop {
            let (assessment, before, start) = (self.assess(), self.done.states, self.control.elapsed());
            self.go_on(assessment.enough)?;
            let (threshold, reach) = self.next_threshold(assessment)?;
            self.pass(threshold, reach)?;
            self.per_state = (self.control.elapsed() - start) / (self.done.states - before) as f64;
        }
    }

    /// Routes the new states down to `threshold`, which are about `count`.
    fn route(&self, threshold: f64, count: u64) -> Passed<Q::Sums> {
        let band = [threshold, self.done.threshold];
        let pass = Pass { job: self.job.clone(), band, count, share: Share::ALL };
        // A pass may run late, but not so late that no time is left to sample.
        let mut slice = self.control.clone();
        slice.limits.seconds = self.deadline().midpoint(slice.limits.seconds);
        match self.control.workers.as_deref() {
            Some(workers) if self.per_state * count as f64 > WORTH_SPREADING => pass.spread(workers, &slice),
            _ => pass.here(&slice),
        }
    }

    /// Runs the pass down to `threshold`, whose `reach` may be known, and keeps what it finds.
    fn pass(&mut self, threshold: f64, reach: Option<Reach>) -> Limited<()> {
        let count = reach.map_or(self.done.states.max(1), |reach| reach.states - self.done.states);
        let routed = self.route(threshold, count);
        let whole = match (routed.stopped, reach) {
            (Some(stop), _) => Err(stop),
            (None, Some(reach)) => Ok(reach),
            (None, None) => Reach::of(&self.tree, threshold, u64::MAX, &mut Pace::new(self.control))
                .map(|reach| reach.expect("any number of states is allowed")),
        };
        // Samples stand for all that lies below a threshold, so they cannot follow part of a pass.
        if matches!(whole, Err(Stop::Time)) && self.would_sample() {
            log!(choice, self.control, "a pass of {count} states ran late, and gives way to samples");
            return Err(Stop::Time);
        }
        Q::absorb(&mut self.found.sums, &routed.sums);
        let rest = (self.done.open * (1.0 + ROUNDING) - routed.probability.value()).min(self.done.open);
        self.found.states += routed.states;
        self.found.open = whole.map_or(rest, |reach| reach.open);
        let (&Found { states, open, .. }, programmes) = (&self.found, self.job.routers.programmes());
        log!(
            round,
            self.control,
            "states routed: {states}, open: {open:.2e}, linear programmes: {programmes}"
        );
        self.done = whole.inspect_err(|_| _ = self.assess())?;
        Ok(())
    }

    /// The limits of the sampling. In "auto" only bounds meet a tolerance, and once they have, a few samples place each
    /// figure within them. Those have a fixed seed, so that such a run gives the same figures every time.
    fn sampling(&self) -> Control {
        let mut control =
            self.control.with_tolerance(self.control.limits.tolerance.filter(|_| self.method != "auto"));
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

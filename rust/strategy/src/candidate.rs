//! An engine in a portfolio, with its record and what that foretells.

use flowrel_engine::{Budget, Engine, Sums, Traits, WORK_A_SECOND};

use crate::tuning::{FAR_CONVERGENCE, GROWTH, MOST_CONVERGENCE, NEW_PROBE, NEW_ROUND, SHORT_ROUND, STALLED};

pub struct Candidate<S> {
    pub engine: Box<dyn Engine<S>>,
    pub traits: Traits,
    /// The user's name for it.
    pub method: &'static str,
    /// The work and the unresolved share of its rounds.
    pub history: Vec<(f64, f64)>,
    /// The work that it was last offered, or less if it stopped short.
    pub offered: f64,
    /// The work that it is counted on to do in a second.
    pub speed: f64,
    /// More work would not help it.
    pub starved: bool,
    /// It resumes, and its last round improved on the one before.
    gaining: bool,
}

impl<S: Sums> Candidate<S> {
    pub fn new(engine: Box<dyn Engine<S>>, method: &'static str) -> Self {
        let (traits, history) = (engine.describe(), Vec::new());
        Self {
            engine,
            traits,
            method,
            history,
            offered: 0.0,
            speed: WORK_A_SECOND,
            starved: false,
            gaining: false,
        }
    }

    /// Notes a round of `budget`, which did this `work` at this `speed`.
    pub fn record(&mut self, budget: Budget, (work, speed): (f64, f64), unresolved: f64, starved: bool) {
        let (before, left) = self.history.last().copied().unwrap_or((0.0, f64::INFINITY));
        self.starved = starved && unresolved > STALLED * left;
        self.history.push((if self.traits.resumes { before + work } else { work }, unresolved));
        self.offered = if unresolved < left { budget.work.min(SHORT_ROUND * work) } else { budget.work };
        self.gaining = self.traits.resumes && unresolved < left;
        self.speed = speed;
    }

    /// Whether a round of `work` would only repeat its last one.
    pub fn has_run(&self, work: f64) -> bool {
        !self.gaining && NEW_ROUND * self.offered >= work
    }

    /// The unresolved share to expect of a round of `work` on each of so many `workers`.
    ///
    /// Its number of digits grows about as a power of the work, which is taken halfway between what this engine's last
    /// rounds show and what is usual for it. Progress slows with scale, so work beyond the next round counts for less.
    pub fn forecast(&self, work: f64, workers: usize) -> f64 {
        let Some(&(done, left)) = self.history.last() else { return f64::INFINITY };
        // A round that proved nothing foretells nothing, unless that is how the engine starts.
        if left >= 1.0 && !self.traits.slow_starter {
            return 1.0;
        }
        let (digits, usual) = (|left: f64| 1.0 - left.max(f64::MIN_POSITIVE).ln(), self.traits.convergence);
        let earlier = self.history.iter().rfind(|earlier| earlier.0 < done / NEW_PROBE);
        let seen = earlier
            .map_or(usual, |earlier| (digits(left) / digits(earlier.1)).ln() / (done / earlier.0).ln());
        let power =
            if self.starved { 0.0 } else { ((seen + usual) / 2.0).clamp(0.0, MOST_CONVERGENCE * usual) };
        let more = work * if self.traits.splits { workers as f64 } else { 1.0 } / done;
        let (near, far) = (more.clamp(1.0 / NEW_PROBE, GROWTH), (more / GROWTH).max(1.0));
        let digits = digits(left) * near.powf(power) * far.powf(FAR_CONVERGENCE * power);
        // Forecasts that underflow must still rank their engines.
        (1.0 - digits).exp().clamp(left * f64::MIN_POSITIVE.sqrt(), 1.0)
    }
}

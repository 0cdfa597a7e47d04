//! Limits on a run, its clock, its interruption and its progress.
//!
//! Engines run on the calling thread and on scoped threads beside it. Each asks [`Control::halted`] at least
//! every few milliseconds. On the calling thread that also polls the observer, which is how Ctrl-C gets in.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::thread::{self, ThreadId};
use std::time::Instant;

use serde::{Deserialize, Serialize};

use crate::linear::Solver;
use crate::parallel::lock;
use crate::workers::Workers;

/// The observer is called this often: Ctrl-C feels instant, and the calls cost nothing beside the work.
const POLL_SECONDS: f64 = 0.05;
/// More points than a plot can show apart.
const TRACE_POINTS: usize = 512;
/// A last round is planned to use most of the time left, so a run with this share unused was not short of time.
const TIME_TO_SPARE: f64 = 0.25;
/// The limit on memory where none is given. With the allocator's waste it fits a machine of 4 GiB.
pub const DEFAULT_MEMORY: usize = 3 << 30;

/// How many cores this process may use, by its affinity and its cgroups' quotas when first asked.
pub fn cores() -> usize {
    // Not a `OnceLock`: a child forked while another thread fills one would wait on it for ever.
    static CORES: AtomicUsize = AtomicUsize::new(0);
    if CORES.load(Relaxed) == 0 {
        CORES.store(thread::available_parallelism().map_or(1, usize::from), Relaxed);
    }
    CORES.load(Relaxed)
}

/// Why a run ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Stop {
    Complete,
    Tolerance,
    Time,
    Memory,
    States,
    Samples,
    Interrupted,
    /// A worker failed. Engines see that as an interruption; only [`Control::cause`] says this.
    Lost,
}

impl Stop {
    /// The reason that users know by this word. Any other word is an interruption.
    pub fn named(name: &str) -> Self {
        let all = [Self::Complete, Self::Tolerance, Self::Time, Self::Memory, Self::States, Self::Samples];
        all.into_iter().find(|stop| stop.name() == name).unwrap_or(Self::Interrupted)
    }

    /// The word that users see.
    pub fn name(self) -> &'static str {
        match self {
            Self::Complete => "complete",
            Self::Tolerance => "tolerance",
            Self::Time => "time",
            Self::Memory => "memory",
            Self::States => "states",
            Self::Samples => "samples",
            Self::Interrupted => "interrupted",
            Self::Lost => "lost",
        }
    }
}

/// What the user allows a run.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Limits {
    /// `None` leaves the choice to the question.
    pub tolerance: Option<f64>,
    /// Infinite for no limit.
    pub seconds: f64,
    /// Bytes.
    pub memory: usize,
    /// `None` for every core.
    pub threads: Option<usize>,
    pub samples: Option<u64>,
    pub states: Option<u64>,
    /// Stop once the states seen hold this much probability.
    pub coverage: Option<f64>,
    /// `None` for a fresh seed.
    pub seed: Option<u64>,
    /// Keep the reported progress.
    pub trace: bool,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            tolerance: None,
            seconds: f64::INFINITY,
            memory: DEFAULT_MEMORY,
            threads: None,
            samples: None,
            states: None,
            coverage: None,
            seed: None,
            trace: false,
        }
    }
}

/// One moment of a run: bounds on its headline figure, and the gap that the tolerance limits.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Progress {
    /// Filled in by [`Control::report`].
    pub seconds: f64,
    pub method: &'static str,
    pub work: u64,
    pub lower: f64,
    pub upper: f64,
    pub gap: f64,
}

/// Called on the calling thread about 20 times a second with the latest progress. Returns false to interrupt.
pub type Observer = Box<dyn FnMut(Option<Progress>) -> bool + Send>;

/// Takes a line of the log: a choice and its reason if the flag is set, and else a round.
pub type Logger = Arc<dyn Fn(bool, String) + Send + Sync>;

/// Logs a `choice` with its reason, or a `round`, as `format!` would write it. With no logger nothing is evaluated.
#[macro_export]
macro_rules! log {
    (choice, $control:expr, $($text:tt)*) => { $crate::log!(true, $control, $($text)*) };
    (round, $control:expr, $($text:tt)*) => { $crate::log!(false, $control, $($text)*) };
    ($choice:literal, $control:expr, $($text:tt)*) => {
        if let Some(logger) = &$control.logger {
            logger($choice, format!($($text)*));
        }
    };
}

#[derive(Default)]
struct Reports {
    latest: Option<Progress>,
    /// Every `2^thinning`-th of the `count` so far.
    trace: Vec<Progress>,
    count: u64,
    thinning: u32,
}

struct Shared {
    start: Instant,
    caller: ThreadId,
    interrupted: AtomicBool,
    lost: AtomicBool,
    /// Some round was cut short for want of memory.
    starved: AtomicBool,
    /// The observer and when it was last called.
    observer: Mutex<(Option<Observer>, f64)>,
    reports: Mutex<Reports>,
}

/// The limits and the clock of a run. A clone shares the clock, the interruption and the progress.
#[derive(Clone)]
pub struct Control {
    pub limits: Limits,
    /// Where large rounds and waves of samples go, if not to this machine's threads.
    pub workers: Option<Arc<dyn Workers>>,
    pub logger: Option<Logger>,
    /// For the linear programmes of optimal routing.
    pub solver: Option<Arc<dyn Solver>>,
    silent: bool,
    shared: Arc<Shared>,
}

impl Control {
    /// Starts the clock.
    pub fn new(limits: Limits, observer: Option<Observer>) -> Self {
        let shared = Shared {
            start: Instant::now(),
            caller: thread::current().id(),
            interrupted: AtomicBool::new(false),
            lost: AtomicBool::new(false),
            starved: AtomicBool::new(false),
            observer: Mutex::new((observer, 0.0)),
            reports: Mutex::default(),
        };
        Self { limits, workers: None, logger: None, solver: None, silent: false, shared: Arc::new(shared) }
    }

    /// The control of a part of the run that may take at most `seconds` from now.
    pub fn slice(&self, seconds: f64) -> Self {
        let mut part = self.clone();
        part.limits.seconds = self.limits.seconds.min(self.elapsed() + seconds);
        part
    }

    /// The control of a side question, whose progress is not the run's.
    pub fn silent(&self) -> Self {
        Self { silent: true, ..self.clone() }
    }

    /// The control of a part of the run that has this `tolerance`.
    pub fn with_tolerance(&self, tolerance: Option<f64>) -> Self {
        Self { limits: Limits { tolerance, ..self.limits }, ..self.clone() }
    }

    /// The control of a part of the run that keeps to this thread, where its steps are repeatable.
    pub fn alone(&self) -> Self {
        Self { limits: Limits { threads: Some(1), ..self.limits }, ..self.here() }
    }

    /// The control of a part of the run that keeps to this machine.
    pub fn here(&self) -> Self {
        Self { workers: None, ..self.clone() }
    }

    /// Seconds since the run began.
    pub fn elapsed(&self) -> f64 {
        self.shared.start.elapsed().as_secs_f64()
    }

    /// Seconds left; infinite if there is no limit.
    pub fn remaining(&self) -> f64 {
        (self.limits.seconds - self.elapsed()).max(0.0)
    }

    /// How many threads to use.
    pub fn threads(&self) -> usize {
        self.limits.threads.unwrap_or_else(cores).max(1)
    }

    /// Halts every thread of the run, for good.
    pub fn interrupt(&self) {
        self.shared.interrupted.store(true, Relaxed);
    }

    /// Halts the run because a worker has failed.
    pub fn lose(&self) {
        self.shared.lost.store(true, Relaxed);
        self.interrupt();
    }

    /// Whether time is up or the run is interrupted. Costs about 50 ns.
    pub fn halted(&self) -> Option<Stop> {
        let (shared, now) = (&*self.shared, self.elapsed());
        if now >= POLL_SECONDS && !shared.interrupted.load(Relaxed) && thread::current().id() == shared.caller
        {
            let mut guard = lock(&shared.observer);
            if let (Some(observer), last) = &mut *guard
                && now >= *last + POLL_SECONDS
            {
                *last = now;
                let latest = self.reports().latest.map(|progress| Progress { seconds: now, ..progress });
                if !observer(latest) {
                    self.interrupt();
                }
            }
        }
        if shared.interrupted.load(Relaxed) {
            return Some(Stop::Interrupted);
        }
        (now >= self.limits.seconds).then_some(Stop::Time)
    }

    /// [`Control::halted`] as an error.
    pub fn check(&self) -> Result<(), Stop> {
        self.halted().map_or(Ok(()), Err)
    }

    /// Records that a round was cut short for want of memory.
    pub fn note_starved(&self) {
        self.shared.starved.store(true, Relaxed);
    }

    /// Why the whole run ended, if its strategy says `stop`. One that has run the longest round that it could
    /// afford says time, even where memory ended that round early.
    pub fn cause(&self, stop: Stop) -> Stop {
        let early = || self.remaining() > TIME_TO_SPARE * self.limits.seconds;
        match stop {
            Stop::Complete | Stop::Tolerance => stop,
            _ if self.shared.lost.load(Relaxed) => Stop::Lost,
            Stop::Time if self.shared.starved.load(Relaxed) && early() => Stop::Memory,
            _ => stop,
        }
    }

    /// Records the bounds reached so far, for the observer and the trace.
    pub fn report(&self, progress: Progress) {
        if self.silent {
            return;
        }
        let progress = Progress { seconds: self.elapsed(), ..progress };
        let mut reports = self.reports();
        reports.latest = Some(progress);
        if self.limits.trace && reports.count.trailing_zeros() >= reports.thinning {
            reports.trace.push(progress);
            if reports.trace.len() > TRACE_POINTS {
                reports.trace = reports.trace.iter().copied().step_by(2).collect();
                reports.thinning += 1;
            }
        }
        reports.count += 1;
    }

    /// The latest report.
    pub fn latest(&self) -> Option<Progress> {
        self.reports().latest
    }

    /// The thinned reports, ending with the latest; empty unless the limits ask for a trace.
    pub fn trace(&self) -> Vec<Progress> {
        let reports = self.reports();
        let last = reports.latest.filter(|last| self.limits.trace && reports.trace.last() != Some(last));
        reports.trace.iter().copied().chain(last).collect()
    }

    fn reports(&self) -> std::sync::MutexGuard<'_, Reports> {
        lock(&self.shared.reports)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn control(seconds: f64) -> Control {
        Control::new(Limits { seconds, ..Limits::default() }, None)
    }

    #[test]
    fn memory_is_the_cause_where_a_starved_run_ends_early() {
        let (early, late) = (control(1e6), control(0.0));
        assert_eq!(early.cause(Stop::Time), Stop::Time);
        early.silent().note_starved();
        late.note_starved();
        assert_eq!((early.cause(Stop::Time), early.cause(Stop::Tolerance)), (Stop::Memory, Stop::Tolerance));
        assert_eq!(late.cause(Stop::Time), Stop::Time);
    }
}

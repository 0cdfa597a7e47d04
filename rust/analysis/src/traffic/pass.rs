//! One pass: routes the states whose mass lies in a band, on threads or on workers.
//!
//! Walking the tree costs about a hundredth of routing its states. So threads share one walk, and every worker makes its own
//! and keeps its share of the chunks.

use std::sync::Mutex;

use flowrel_base::control::{Control, Stop};
use flowrel_base::pace::{Limited, Pace};
use flowrel_base::parallel::{self, lock};
use flowrel_base::sum::Sum;
use flowrel_base::workers::{Task, Workers, scatter};
use flowrel_engine::Share;
use flowrel_enumerate::depth_first::{Step, Tree, Walk};
use flowrel_routing::{Fault, Router};
use serde::{Deserialize, Serialize};

use super::question::{Job, Question, Seen};
use super::tuning::CHUNK;

/// The states whose mass is above `band[0]` and at most `band[1]`. They are about `count`.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Pass<Q: Question> {
    pub job: Job<Q>,
    pub band: [f64; 2],
    pub count: u64,
    pub share: Share,
}

/// What a pass has routed, and why not all, if so.
#[derive(Default, Serialize, Deserialize)]
pub struct Passed<S> {
    pub sums: S,
    pub states: u64,
    pub probability: Sum,
    pub stopped: Option<Stop>,
}

/// Neighbours in the walk, which share most of their faults.
type Chunk = Vec<(Vec<Fault>, f64)>;

/// Deals out the chunks of a pass.
struct Dealer<'t> {
    walk: Walk<'t>,
    dealt: usize,
}

impl<Q: Question> Pass<Q> {
    /// The next chunk of its share; empty at the end.
    fn deal(&self, dealer: &mut Dealer, pace: &mut Pace) -> Limited<Chunk> {
        let (size, mut chunk) = ((self.count / CHUNK.0).clamp(1, CHUNK.1) as usize, Chunk::new());
        while chunk.len() < size
            && let Some(step) = dealer.walk.next()
        {
            pace.spend(1)?;
            let Step::Visit { mass, probability } = step else { continue };
            if mass <= self.band[1] && probability > 0.0 {
                if (dealer.dealt / size) % self.share.count == self.share.index {
                    chunk.push((dealer.walk.faults().to_vec(), probability));
                }
                dealer.dealt += 1;
            }
        }
        Ok(chunk)
    }

    /// One thread's loop.
    fn route(
        &self,
        dealer: &Mutex<Dealer>,
        router: &mut Router,
        done: &mut Passed<Q::Sums>,
        control: &Control,
    ) -> Limited<()> {
        let pace = &mut Pace::new(control);
        loop {
            let chunk = self.deal(&mut lock(dealer), pace)?;
            if chunk.is_empty() {
                return Ok(());
            }
            for (faults, weight) in chunk {
                self.job.add(
                    router,
                    &mut done.sums,
                    Seen { faults: &faults, weight, batch: None },
                    control,
                )?;
                done.states += 1;
                done.probability += weight.into();
            }
        }
    }

    fn total(parts: impl IntoIterator<Item = Passed<Q::Sums>>) -> Passed<Q::Sums> {
        let both = |mut all: Passed<_>, part: Passed<_>| {
            Q::absorb(&mut all.sums, &part.sums);
            all.probability += part.probability;
            Passed { states: all.states + part.states, stopped: all.stopped.or(part.stopped), ..all }
        };
        parts.into_iter().reduce(both).unwrap_or_default()
    }

    /// Runs it on this machine's threads.
    pub fn here(&self, control: &Control) -> Passed<Q::Sums> {
        let tree = Tree::new(&self.job.laws);
        let dealer = Mutex::new(Dealer { walk: tree.walk(self.band[0]), dealt: 0 });
        let threads = control.threads().min(self.count.div_ceil(CHUNK.0).max(1) as usize);
        Self::total(parallel::each(control, 0..threads, |_| {
            let mut done = Passed::default();
            let work = |router: &mut Router| self.route(&dealer, router, &mut done, control);
            done.stopped = self.job.routers.lend(&self.job.traffic, control, work).err();
            done
        }))
    }

    /// Runs it on `workers`, with a share for each.
    pub fn spread(&self, workers: &dyn Workers, control: &Control) -> Passed<Q::Sums> {
        let count = workers.count();
        let share = |index| Self { job: self.job.clone(), share: Share { index, count }, ..*self };
        let late = || Passed { stopped: Some(control.halted().unwrap_or(Stop::Time)), ..Passed::default() };
        let parts = scatter(workers, &(0..count).map(share).collect::<Vec<_>>(), control);
        Self::total(parts.into_iter().map(|part| part.unwrap_or_else(late)))
    }
}

impl<Q: Question> Task for Pass<Q> {
    const NAME: &'static str = Q::NAMES[0];
    type Output = Passed<Q::Sums>;

    fn perform(self, control: &Control) -> Option<Self::Output> {
        Some(self.here(control))
    }
}

//! Samples the states that the passes have left open.

use flowrel_base::control::{Control, Stop};
use flowrel_base::pace::{Limited, Pace};
use flowrel_enumerate::depth_first::{Remainder, Tree};
use flowrel_routing::Router;
use flowrel_sample::{Batch, Drawn, Recipe, Statistic};
use serde::{Deserialize, Serialize};

use super::question::{Job, Question, Seen};
use super::tuning::BATCH;

/// The states of a job whose mass is at most `threshold`.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Draws<Q: Question> {
    pub job: Job<Q>,
    pub threshold: f64,
}

/// Those states, ready to be drawn unless that took too long.
pub struct Prepared<Q: Question> {
    job: Job<Q>,
    remainder: Limited<Remainder>,
}

impl<Q: Question> Recipe for Draws<Q> {
    const NAME: &'static str = Q::NAMES[1];
    type Statistic = Prepared<Q>;

    fn prepare(&self, _: u64, control: &Control) -> Prepared<Q> {
        let remainder = Remainder::new(Tree::new(&self.job.laws), self.threshold, &mut Pace::new(control));
        Prepared { job: self.job.clone(), remainder }
    }
}

impl<Q: Question> Prepared<Q> {
    fn route(
        &self,
        mut batch: Batch,
        router: &mut Router,
        drawn: &mut Drawn<Q::Sums>,
        control: &Control,
    ) -> Result<(), Stop> {
        let remainder = self.remainder.as_ref().map_err(|stop| *stop)?;
        for _ in 0..batch.size {
            let faults = remainder.draw(&mut batch.stream);
            let seen = Seen { faults: &faults, weight: 1.0, batch: Some(batch.number) };
            self.job.add(router, &mut drawn.sums, seen, control)?;
            drawn.samples += 1;
        }
        Ok(())
    }
}

impl<Q: Question> Statistic for Prepared<Q> {
    type Sums = Q::Sums;

    fn batch_size(&self) -> u64 {
        BATCH
    }

    fn draw(&self, batches: &mut dyn Iterator<Item = Batch>, control: &Control) -> Drawn<Q::Sums> {
        let mut drawn = Drawn::default();
        let work = |router: &mut Router| {
            for batch in batches {
                self.route(batch, router, &mut drawn, control)?;
            }
            Ok(())
        };
        drawn.stopped = self.job.routers.lend(&self.job.traffic, control, work).err();
        drawn
    }

    fn absorb(sums: &mut Q::Sums, more: &Q::Sums) {
        Q::absorb(sums, more);
    }
}

//! One block's turn in the anytime loop: how large its next round is, and how that fits the time left.

use flowrel_base::control::{Control, Stop};
use flowrel_engine::Budget;

use crate::anytime::{Pause, Question};
use crate::engines::Listed;
use crate::portfolio::Portfolio;
use crate::tuning::*;

/// One block's turn.
#[derive(Clone, Copy)]
pub struct Turn {
    /// What it may leave unresolved, and its share of the time left.
    pub enough: f64,
    pub time_share: f64,
    pub caution: f64,
    pub pause: Pause,
}

/// Why a turn ends the loop: a reason to stop, or None for a pause.
pub type Ended = Option<Stop>;

impl Turn {
    /// The work that fits this turn's share of the time left.
    fn in_time<S: Listed>(self, portfolio: &Portfolio<S>, control: &Control) -> f64 {
        self.time_share * control.remaining() * portfolio.speed()
    }

    /// The work of a round that would have this much by itself, and whether it is the last. The last takes all the
    /// time left, and the one before is kept small beside it. So where it falls does not depend on the tolerance.
    fn fitted<S: Listed>(self, work: f64, portfolio: &Portfolio<S>, control: &Control) -> (f64, bool) {
        let most = if let Pause::AtWork(most) = self.pause { most } else { f64::INFINITY };
        let (work, in_time) = (work.min(most), self.in_time(portfolio, control));
        if portfolio.work == 0.0 || work <= BEFORE_LAST * in_time {
            (work, false)
        } else if work <= portfolio.next_work() && LEAST_GROWTH * portfolio.work <= BEFORE_LAST * in_time {
            (BEFORE_LAST * in_time, false)
        } else {
            (in_time.min(most), in_time <= most)
        }
    }

    /// Whether to pause before a round of `work`, which may be the `last`.
    fn pauses<S: Listed>(self, work: f64, last: bool, portfolio: &Portfolio<S>) -> bool {
        match self.pause {
            Pause::AtWork(most) => NEW_ROUND * portfolio.work >= most,
            Pause::BeforeHopeless => last && portfolio.forecast(work.max(portfolio.work)) > self.enough,
            Pause::Never => false,
        }
    }

    /// Runs the probes and the next round of one block, and returns its allowance. None if there is no time for a
    /// better round than it has had.
    pub fn take<S: Listed>(
        self,
        question: &mut dyn Question<S>,
        number: usize,
        portfolio: &mut Portfolio<S>,
        control: &Control,
    ) -> Result<Option<f64>, Ended> {
        let (mut wanted, weighs_losses) = (portfolio.next_work(), question.weighs_losses());
        let (work, last) = self.fitted(wanted, portfolio, control);
        let (left, spent) = (portfolio.unresolved, portfolio.spent);
        let longest = work.max(portfolio.work);
        if self.pauses(work, last, portfolio) {
            return Err(None);
        }
        let allowance =
            if work <= CHEAP_WORK && question.is_eager(control) { 0.0 } else { self.caution * self.enough };
        portfolio.probe(Budget { last, weighs_losses, ..Budget::new(longest, allowance) }, control)?;
        // A probe that overran by far would lead a small round on that alone, so its rivals get as much.
        if portfolio.work > 0.0 && portfolio.spent - spent > GROWTH * wanted {
            wanted = portfolio.spent - spent;
        }
        if portfolio.work > 0.0 && portfolio.is_nearly_done(wanted, allowance) {
            wanted *= 2.0 * LOOK_AHEAD;
        }
        let ((mut work, last), before) = (self.fitted(wanted, portfolio, control), portfolio.spent);
        if portfolio.unresolved > allowance && !portfolio.has_run(work) {
            // The probes have taken time and changed the forecast, so this may only now be a hopeless last round.
            if self.pauses(work, last, portfolio) {
                return Err(None);
            }
            // Only the last block to take its turn may have all the time left.
            let last = last && self.time_share == 1.0;
            let budget = Budget { last, weighs_losses, ..Budget::new(work, allowance) };
            question.round(number, portfolio, budget, control)?;
        } else if portfolio.unresolved > allowance && last {
            return Ok(None);
        }
        // A round that gained with only part of its work says nothing of what all of it would do.
        if portfolio.unresolved < left {
            work = work.min((SHORT_ROUND * (portfolio.spent - before)).max(FIRST_WORK));
        }
        portfolio.work = portfolio.work.max(work);
        Ok(Some(allowance))
    }
}

//! How a sweep from both ends divides a round's work and time between its halves and its join.

use flowrel_base::control::Control;
use flowrel_engine::{Budget, Share};

use crate::tuning::*;

/// The join's share of a round, and the first half's share of the rest.
#[derive(Clone, Copy)]
pub struct Shares {
    join: f64,
    first: f64,
}

impl Shares {
    pub const FIRST: Self = Self { join: FIRST_JOIN_SHARE, first: 0.5 };

    /// Those that hold in a round of `budget`.
    pub fn of_round(self, budget: Budget) -> Self {
        Self { join: self.join.max(if budget.last { LAST_JOIN_SHARE } else { JOIN_SHARE.0 }), ..self }
    }

    /// For the first half, the second half and the join.
    fn parts(self) -> [f64; 3] {
        [(1.0 - self.join) * self.first, (1.0 - self.join) * (1.0 - self.first), self.join]
    }

    /// For that `half`, its share of what is left when it begins, and the join's share of what is left when it ends.
    pub fn of_half(self, half: usize) -> (f64, f64) {
        let ahead = &self.parts()[half..];
        (ahead[0] / ahead.iter().sum::<f64>(), self.join / ahead[1..].iter().sum::<f64>())
    }

    /// Moves work towards the part that `lost` most: each share goes halfway, in logarithms, to its share of the loss.
    pub fn rebalanced(self, lost: [f64; 3]) -> Self {
        let total: f64 = lost.iter().sum();
        if total == 0.0 {
            return self;
        }
        let pulls = [0, 1, 2].map(|part| (self.parts()[part] * (lost[part] / total + LEAST_LOSS)).sqrt());
        Self {
            join: (pulls[2] / pulls.iter().sum::<f64>()).min(JOIN_SHARE.1),
            first: (pulls[0] / (pulls[0] + pulls[1])).clamp(HALF_SHARE, 1.0 - HALF_SHARE),
        }
    }
}

/// What a round may spend, of work and of time.
#[derive(Clone, Copy)]
pub struct Means<'a> {
    pub budget: Budget,
    /// The time that was left when it began.
    seconds: f64,
    pub control: &'a Control,
}

impl<'a> Means<'a> {
    pub fn new(budget: Budget, control: &'a Control) -> Self {
        Self { budget, seconds: control.remaining().max(f64::MIN_POSITIVE), control }
    }

    /// When a part should end, if it is to take this `share` of the time left.
    pub fn deadline(self, share: f64) -> f64 {
        let share = (DEADLINE.0 * share).min(if share < 1.0 { DEADLINE.1 } else { DEADLINE.2 });
        let deadline = self.control.elapsed() + share * self.control.remaining();
        if self.budget.share == Share::ALL { deadline } else { f64::INFINITY }
    }

    /// The work to count on, once so much is `spent`.
    pub fn work_left(self, spent: f64) -> f64 {
        (self.budget.work - spent).max(LEAST_WORK * self.budget.work)
    }

    /// Whether the clock decides what the join may spend.
    fn is_timed(self) -> bool {
        self.budget.last && self.budget.share == Share::ALL
    }

    /// The budgets by which the `join` gets its rows, and by which it then runs.
    pub fn for_rows_and_run(self, join: Budget) -> [Budget; 2] {
        [LAST_ROWS, LAST_JOIN]
            .map(|times| Budget { work: if self.is_timed() { times * join.work } else { join.work }, ..join })
    }

    /// The join's budget, after halves that `spent` and `lost` so much. In a last round it takes the time that is left,
    /// however little that gains.
    pub fn of_join(self, spent: f64, lost: f64) -> Budget {
        let (budget, allowance) = (self.budget, ALLOWANCE[1] * self.budget.allowance);
        if self.is_timed() {
            Budget { work: budget.work * self.control.remaining() / self.seconds, allowance, ..budget }
        } else {
            Budget { work: self.work_left(spent), allowance: allowance.max(LEAST_LOSS * lost), ..budget }
        }
    }
}

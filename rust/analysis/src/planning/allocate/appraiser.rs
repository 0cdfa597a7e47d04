//! What the searches need to know of a measure: the risk of a design and of its neighbours.

use std::ops::RangeInclusive;

use flowrel_base::control::Control;
use flowrel_base::error::Result;
use flowrel_model::decimal::{complement, tidy};

use super::designs::Designs;
use super::front::TIE;
use super::{Design, Steps};
use crate::planning::risk::{Accuracy, Range};

/// Finds risks, which must never rise with a copy.
pub trait Appraiser {
    fn scale(&self) -> Scale;

    /// The default tolerance, and that of a first look at a design.
    fn tolerances(&self) -> (f64, f64);

    /// Whether its lower bounds hold for the designs themselves, so that a search can prove one optimal.
    fn proves(&self) -> bool {
        true
    }

    /// The risk of `design`, and of each design that changes one component within its `spans`.
    fn survey(
        &mut self,
        design: &[u32],
        spans: &[RangeInclusive<u32>],
        accuracy: Accuracy,
        control: &Control,
    ) -> Result<Risks>;

    /// The wish's design with several more copies that help only together, if it finds any.
    fn route(&self, space: &Designs, wish: Wish, control: &Control) -> Option<Design>;

    /// Kumar's method, where it applies.
    fn kumar(&self, _space: &Designs, _control: &Control) -> Option<Steps> {
        None
    }
}

/// What a route is wanted for.
#[derive(Clone, Copy)]
pub struct Wish<'a> {
    pub design: &'a [u32],
    /// The component whose failure it should make up for.
    pub failed: Option<usize>,
    pub prices: &'a [f64],
    /// It goes for much at once, and not for the cheapest step.
    pub bold: bool,
}

/// What a survey of one design shows.
#[derive(Debug, Clone)]
pub struct Risks {
    pub risk: Range,
    /// The bounds are as close as was asked.
    pub tight: bool,
    /// Where the risk was sampled, from how many states.
    pub samples: u64,
    /// For each component, the first number of copies asked about, and the risk with that and each further number.
    pub changed: Vec<(u32, Vec<Range>)>,
}

impl Risks {
    /// Whether the survey asked about as many as `copies` of `component`.
    pub fn covers(&self, component: usize, copies: u32) -> bool {
        let (first, risks) = &self.changed[component];
        copies < first + risks.len() as u32
    }

    /// The risk with `copies` of `component`, and the rest as they are.
    pub fn with(&self, component: usize, copies: u32) -> Range {
        let (first, risks) = &self.changed[component];
        risks[(copies - first) as usize]
    }
}

/// What a risk stands for. A mean is in `unit`s, and at most `full` of them are lost.
#[derive(Debug, Clone, Copy)]
pub enum Scale {
    Probability,
    MeanUnmet { unit: f64, full: f64 },
    MeanFlow { unit: f64, full: f64 },
}

impl Scale {
    /// What a risk of 1 is in the user's units, and the highest risk.
    pub fn unit_and_full(self) -> (f64, f64) {
        match self {
            Self::Probability => (1.0, 1.0),
            Self::MeanUnmet { unit, full } | Self::MeanFlow { unit, full } => (unit, full),
        }
    }

    /// The user's figure for a risk.
    pub fn figure(self, risk: Range) -> Range {
        let Self::MeanFlow { unit, full } = self else { return risk * self.unit_and_full().0 };
        let mean = |risk: f64| (full - risk).max(0.0) * unit;
        Range { lower: mean(risk.upper), value: mean(risk.value), upper: mean(risk.lower) }
    }

    /// The risk that `target` stands for. A design that meets it but for rounding meets it.
    pub fn risk_of(self, target: f64) -> f64 {
        match self {
            Self::MeanFlow { unit, full } => full * (1.0 + 1e-14) - target / unit,
            Self::MeanUnmet { unit, .. } => target / unit * (1.0 + TIE),
            Self::Probability => complement(target) * (1.0 + TIE),
        }
    }

    pub fn describe(self, risk: Range) -> String {
        let figure = self.figure(risk).value;
        match self {
            Self::MeanFlow { .. } => format!("a mean flow of {}", tidy(figure)),
            Self::MeanUnmet { .. } => format!("a mean unmet demand of {}", tidy(figure)),
            _ if figure > 0.0 && figure < 1e-9 => format!("a reliability of 1 - {figure:.2e}"),
            _ => format!("a reliability of {}", tidy((1.0 - figure).max(0.0))),
        }
    }
}

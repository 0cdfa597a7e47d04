//! Where a sweep from both ends meets: at a narrow frontier that is about as hard to reach from either.

use flowrel_frontier::builder::Census;
use flowrel_frontier::plan::Plan;

use crate::tuning::{CENTRE, HARDNESS_POWER, JOIN_GROWTH, WIDEST_JOIN};

/// What sweeps of equal work from the start of a plan and from its end have seen.
pub type Scouted = [Vec<Census>; 2];

/// About how much work it takes to reach a position. Among those reached whole, the number of states decides.
fn hardness(census: Census) -> f64 {
    const TIE: f64 = 1e-60;
    const NEARLY_ALL: f64 = 0.999_999;
    (-(-census.dropped.min(NEARLY_ALL)).ln_1p()).powi(HARDNESS_POWER) + TIE * census.states as f64
}

/// The best position of `plan`, given equal sweeps from each end. None if none is narrow and central enough.
pub fn meeting(plan: &Plan, [forward, backward]: &Scouted) -> Option<usize> {
    let (boundaries, end) = (plan.boundaries(), plan.stages.len());
    let arcs = plan.stages.iter().map(|stage| stage.arcs.len()).sum::<usize>() as f64;
    let offsets = plan.stages.iter().scan(-0.5, |offset, stage| {
        *offset += stage.arcs.len() as f64 / arcs;
        Some(*offset)
    });
    let costs = (1..end).zip(offsets).filter_map(|(position, offset)| {
        let (width, open_components) = boundaries[position];
        let halves = hardness(*forward.get(position)?) + hardness(*backward.get(end - position)?);
        let cost = halves * JOIN_GROWTH.powi(width as i32) * (offset / CENTRE.0).powi(2).exp();
        (open_components == 0 && width <= WIDEST_JOIN && offset.abs() <= CENTRE.1).then_some((position, cost))
    });
    costs.min_by(|a, b| a.1.total_cmp(&b.1)).map(|best| best.0)
}

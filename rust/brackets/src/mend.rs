//! Mends a witness: the thinned copy gains a detour, and the contracted one a cut.

use flowrel_base::control::{Control, Stop};
use flowrel_model::maxflow::{Flow, MinCut, Path};
use flowrel_model::model::Capacity;
use flowrel_sample::{Space, Warm};

use crate::copies::Copy;
use crate::tuning::WIDENING;
use crate::witnesses::{Pair, Witness, strike};

/// Adds arcs to the copies, so that both agree with the whole network on a witness.
pub struct Mender<'a, 's> {
    pub space: &'s Space,
    pub kept: &'a mut [Vec<bool>; 2],
    pub whole: &'a mut Warm,
    pub prices: &'a [u32],
    /// The copies as they were when the witnesses were drawn.
    pub thinned: &'a Copy,
    pub pair: &'a mut Pair<'s>,
}

impl Mender<'_, '_> {
    pub fn mend(&mut self, witness: &Witness, control: &Control) -> Result<(), Stop> {
        let (space, faults) = (self.space, &witness.faults[..]);
        let thinned = strike(&mut self.pair.thinned, space, faults);
        let contracted = strike(&mut self.pair.contracted, space, faults);
        self.whole.system.undo(self.whole.top);
        self.whole.system.clear();
        faults.iter().for_each(|&fault| self.whole.strike(space, fault));
        let flow = &mut self.whole.system;
        flow.adopt(&self.pair.thinned.system, &self.thinned.arcs);
        let (start, most) = (flow.mark(), flow.solve());
        if space.block.reported(most) < contracted {
            let cut = MinCut::of(flow, true);
            let arcs = space.block.model.arcs.iter();
            arcs.zip(&mut self.kept[1]).for_each(|(arc, kept)| *kept |= cut.parts(arc));
        }
        flow.undo(start);
        while thinned < space.block.reported(most) && flow.value() < most {
            control.check()?;
            let path =
                thriftiest_path(flow, most, |arc| if self.kept[0][arc] { 0 } else { self.prices[arc] });
            flow.augment(&path);
            path.arcs().for_each(|arc| self.kept[0][arc] = true);
        }
        Ok(())
    }
}

/// About the path that brings `flow` towards `most`, which it can reach, at the least price for each unit.
///
/// The cheapest path may carry next to nothing, so paths are also sought with ever more room, up to all that is
/// missing.
fn thriftiest_path(flow: &mut Flow, most: Capacity, prices: impl Fn(usize) -> u32) -> Path {
    let missing = most - flow.value();
    let unit_price = |path: &Path| f64::from(path.cost) / path.room.min(missing) as f64;
    let mut best = flow.cheapest_path(1, &prices).expect("the flow is not yet a maximum");
    let mut room = best.room;
    while room < missing && best.cost > 0 {
        let Some(wider) = flow.cheapest_path(room.saturating_mul(WIDENING).min(missing), &prices) else {
            break;
        };
        room = wider.room;
        if unit_price(&wider) < unit_price(&best) {
            best = wider;
        }
    }
    best
}

//! The best splittable routing, with the linear programme as the last resort.
//!
//! The loss lies between what an inequality in `proofs` shows and what a `plan` drops. A state starts from both bounds
//! of its *parent*, the state without its last fault, and tries these in turn until they say enough:
//!
//! 1. a detour of the parent's whole load round each arc that has lost room;
//! 2. a repair of the parent's plan, commodity by commodity, with the cuts that it runs into;
//! 3. the inequalities that earlier programmes have left;
//! 4. the `programme`.

mod plan;
mod programme;
mod proofs;

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use flowrel_base::control::{Control, Stop};
use flowrel_base::pace::Pace;
use flowrel_base::parallel::lock;
use flowrel_model::model::Fault;
use hashbrown::HashMap;
use plan::{Plan, Repair, Search, spare};
use programme::Carrier;
use proofs::{Cuts, Inequality};

use crate::capacities::Capacities;
use crate::traffic::{Load, SLACK, Traffic};
use crate::tuning::{CLEARINGS, KEPT_INEQUALITIES, PLANS_SHARE};
use crate::{Cause, Detail, Routed};

/// What is known of one state: a plan that fits it, and a loss that it cannot avoid.
#[derive(Default)]
struct Known {
    plan: Plan,
    least: f64,
    /// The programme has been solved, so `least` is the loss.
    solved: bool,
}

impl Known {
    /// Bounds on the loss. A plan may use the slack of every arc, so it can drop a little less than is lost.
    fn loss(&self) -> [f64; 2] {
        let met = self.solved || self.plan.lost as f64 <= self.least * (1.0 + SLACK);
        [self.least, if met { self.least } else { self.plan.lost as f64 }]
    }
}

/// Whether bounds on a `loss` tell if there is any, and are within `doubt` of each other.
fn suffice([least, most]: [f64; 2], doubt: f64) -> bool {
    most == 0.0 || (least > 0.0 && most - least <= doubt)
}

/// What the programmes have taught the routers of one matrix.
#[derive(Default)]
pub struct Learnt {
    inequalities: Mutex<Vec<Inequality>>,
    /// The states that needed a programme. Their children would too, if they started from a worse plan.
    solved: Mutex<HashMap<Vec<Fault>, Arc<Known>>>,
    programmes: AtomicU64,
}

impl Learnt {
    pub fn programmes(&self) -> u64 {
        self.programmes.load(Relaxed)
    }

    /// The most loss that any inequality proves where the arcs have this `room`.
    fn loss(&self, room: &[Load]) -> f64 {
        lock(&self.inequalities).iter().map(|each| each.loss(room)).fold(0.0, f64::max)
    }

    fn keep_inequality(&self, inequality: Inequality) {
        let mut inequalities = lock(&self.inequalities);
        if inequalities.len() < KEPT_INEQUALITIES {
            inequalities.push(inequality);
        }
    }

    fn keep_state(&self, faults: &[Fault], known: &Arc<Known>, control: &Control) {
        let mut solved = lock(&self.solved);
        if (solved.len() * known.plan.bytes()) as f64 <= PLANS_SHARE * control.limits.memory as f64 {
            solved.insert(faults.to_vec(), Arc::clone(known));
        }
    }
}

/// A router by the best splittable routing.
pub struct Optimal {
    traffic: Arc<Traffic>,
    learnt: Arc<Learnt>,
    capacities: Capacities,
    /// For the present state's beginnings, from the one without faults, as far as they have been needed.
    known: Vec<Arc<Known>>,
    search: Search,
    carrier: Option<Carrier>,
    loads: Vec<Load>,
}

impl Optimal {
    pub fn new(traffic: &Arc<Traffic>, learnt: &Arc<Learnt>) -> Self {
        let (capacities, search) = (Capacities::new(traffic), Search::new(traffic));
        let (traffic, learnt) = (Arc::clone(traffic), Arc::clone(learnt));
        Self { traffic, learnt, capacities, known: Vec::new(), search, carrier: None, loads: Vec::new() }
    }

    pub fn route(&mut self, faults: &[Fault], detail: Detail, control: &Control) -> Result<Routed<'_>, Stop> {
        let doubt = detail.doubt / self.traffic.unit;
        self.move_to(faults, control)?;
        // A detour does not say who takes it, so it gives no loads for a state that fails.
        let will_do =
            |&loss: &[f64; 2]| suffice(loss, doubt) && (loss[1] == 0.0 || detail.upgrades.is_empty());
        let loss = match self.by_detour().filter(will_do) {
            Some(loss) => loss,
            None => self.settle(doubt, control)?,
        };
        let cut_off =
            loss[0] > 0.0 && Cuts::new(&self.traffic, &self.capacities.room, &mut self.search).cut_off;
        let cause = (loss[0] > 0.0).then_some(if cut_off { Cause::CutOff } else { Cause::Congested });
        self.loads.clear();
        if cause == Some(Cause::Congested) {
            self.overload(detail.upgrades, control)?;
        }
        let (loss, capacities) = (loss.map(|load| load * self.traffic.unit), &self.capacities.capacities);
        Ok(Routed {
            cause,
            loss,
            unmet: &[],
            loads: &self.loads,
            capacities,
            overloaded: &[],
            too_long: false,
        })
    }

    /// Applies `faults`, and makes sure that their parent is known.
    fn move_to(&mut self, faults: &[Fault], control: &Control) -> Result<(), Stop> {
        let kept = self.capacities.shared_with(faults);
        self.capacities.truncate(&self.traffic, kept);
        self.known.truncate(kept + 1);
        for &fault in &faults[kept..] {
            self.know(control)?;
            self.capacities.push(&self.traffic, fault);
        }
        Ok(())
    }

    /// Finds what can be known of the present state without a programme.
    fn know(&mut self, control: &Control) -> Result<(), Stop> {
        if self.known.len() <= self.capacities.faults.len() {
            let solved = lock(&self.learnt.solved).get(&self.capacities.faults).cloned();
            let known = solved.map_or_else(|| self.repaired(control).map(Arc::new), Ok)?;
            Pace::new(control).hold(self.known.len() * known.plan.bytes())?;
            self.known.push(known);
        }
        Ok(())
    }

    /// The parent's bounds, if its plan needs only detours.
    fn by_detour(&mut self) -> Option<[f64; 2]> {
        let parent = &self.known[self.capacities.faults.len().checked_sub(1)?];
        self.loads.clone_from(&parent.plan.loads);
        let Self { traffic, search, loads, capacities, .. } = self;
        let mut lowered = capacities.just_lowered();
        lowered
            .all(|arc| search.detour(traffic, loads, &capacities.tolerated, arc as usize))
            .then(|| parent.loss())
    }

    /// Bounds the present state's loss to within `doubt`.
    fn settle(&mut self, doubt: f64, control: &Control) -> Result<[f64; 2], Stop> {
        self.know(control)?;
        let last = self.known.len() - 1;
        if !suffice(self.known[last].loss(), doubt) {
            self.known[last] = self.solved(control)?;
        }
        Ok(self.known[last].loss())
    }

    /// The parent's plan, made to fit the present state, with what cuts and earlier inequalities prove.
    fn repaired(&mut self, control: &Control) -> Result<Known, Stop> {
        let (mut plan, least) = match self.known.last() {
            Some(parent) => (parent.plan.clone(), parent.least),
            None => (self.first_plan(control)?, 0.0),
        };
        let Self { traffic, capacities, search, learnt, .. } = self;
        let repair = &mut Repair { traffic, search, plan: &mut plan, room: &capacities.tolerated };
        let stuck = repair.relieve();
        if stuck.is_empty() && repair.plan.lost as f64 <= least {
            return Ok(Known { plan, least, solved: false });
        }
        let least =
            struggle(repair, stuck, &capacities.room, learnt.loss(&capacities.room).max(least), control)?;
        repair.shed();
        restore(repair, control)?;
        Ok(Known { plan, least, solved: false })
    }

    /// Routes everything over the fewest arcs, whatever their room.
    fn first_plan(&mut self, control: &Control) -> Result<Plan, Stop> {
        let (traffic, mut plan) = (&*self.traffic, Plan::empty(&self.traffic));
        let (room, search) = (&self.capacities.tolerated, &mut self.search);
        for commodity in 0..traffic.sinks.len() {
            control.check()?;
            Repair { traffic, search, plan: &mut plan, room }
                .restore(commodity, |arc, _, _| unlimited(room[arc]));
        }
        Ok(plan)
    }

    /// Solves the programme for this `room`. Returns the loss and a plan, and keeps the inequality if it proves more than
    /// the loss that is `known`.
    fn solve(&mut self, room: &[Load], known: f64, control: &Control) -> Result<(f64, Plan), Stop> {
        let carrier = match &mut self.carrier {
            Some(carrier) => carrier,
            none => none.insert(Carrier::open(&self.traffic, control)?),
        };
        let solution = carrier.solve(room, control)?;
        self.learnt.programmes.fetch_add(1, Relaxed);
        let inequality = Inequality::new(&self.traffic, &solution.prices, &mut Pace::new(control))?;
        let loss = inequality.loss(room);
        if loss > known * (1.0 + SLACK) {
            self.learnt.keep_inequality(inequality);
        }
        Ok((loss.max(known), self.guided_plan(&solution.columns, &tolerated(room), control)?))
    }

    /// Solves the present state, and keeps it for its children.
    fn solved(&mut self, control: &Control) -> Result<Arc<Known>, Stop> {
        let (room, before) =
            (self.capacities.room.clone(), self.known.last().map_or(0.0, |known| known.least));
        let (least, plan) = self.solve(&room, before, control)?;
        let known = Arc::new(Known { plan, least, solved: true });
        self.learnt.keep_state(&self.capacities.faults, &known, control);
        Ok(known)
    }

    /// A plan that follows the solver's `flows`, which are themselves conserved only to its tolerance.
    fn guided_plan(&mut self, flows: &[f64], room: &[Load], control: &Control) -> Result<Plan, Stop> {
        let Self { traffic, search, .. } = self;
        let mut plan = Plan::empty(traffic);
        let repair = &mut Repair { traffic, search, plan: &mut plan, room };
        for (commodity, guide) in flows.chunks(traffic.arcs.len()).take(traffic.sinks.len()).enumerate() {
            control.check()?;
            repair.restore(commodity, |arc, spare: Load, flow| spare.min(guide[arc] as Load - flow));
        }
        restore(repair, control)?;
        Ok(plan)
    }

    /// Finds loads that carry everything in the present state, which is known, within one of the `upgrades` and with
    /// little beyond the room. Only the last is worth a programme, so if none is found there is none.
    fn overload(&mut self, upgrades: &[Vec<u32>], control: &Control) -> Result<(), Stop> {
        for (place, multiples) in upgrades.iter().enumerate() {
            let room = self.capacities.upgraded(&self.traffic, multiples);
            let mut plan = self.known[self.known.len() - 1].plan.clone();
            let (traffic, search) = (&self.traffic, &mut self.search);
            restore(&mut Repair { traffic, search, plan: &mut plan, room: &tolerated(&room) }, control)?;
            if plan.lost > 0 && place + 1 == upgrades.len() && self.learnt.loss(&room) == 0.0 {
                plan = self.solve(&room, 0.0, control)?.1;
            }
            if plan.lost == 0 {
                let Self { traffic, search, capacities, .. } = self;
                Repair { traffic, search, plan: &mut plan, room: &capacities.tolerated }.relieve();
                self.loads = plan.loads;
                break;
            }
        }
        Ok(())
    }
}

fn tolerated(room: &[Load]) -> Vec<Load> {
    room.iter().copied().map(Traffic::tolerated).collect()
}

/// The offer of an arc with this `room` that may be overloaded.
fn unlimited(room: Load) -> Load {
    if room > 0 { Load::MAX } else { 0 }
}

/// Takes turns at proving that the `stuck` arcs must lose traffic, and at clearing a way for it. Returns the loss that
/// is then proven for this `room`, which is at least the one `known` before.
fn struggle(
    repair: &mut Repair,
    mut stuck: Vec<usize>,
    room: &[Load],
    known: f64,
    control: &Control,
) -> Result<f64, Stop> {
    let mut cuts = Cuts::new(repair.traffic, room, repair.search);
    for clearing in 0..=CLEARINGS {
        for (&arc, outwards) in stuck.iter().flat_map(|arc| [(arc, true), (arc, false)]) {
            control.check()?;
            cuts.try_side(&repair.side(arc, outwards));
        }
        // Once a proof accounts for the whole excess, no clearing can help.
        let excess: f64 = stuck.iter().map(|&arc| repair.excess(arc) as f64).sum();
        if clearing == CLEARINGS || excess + repair.plan.lost as f64 <= cuts.loss.max(known) {
            break;
        }
        for &arc in &stuck {
            control.check()?;
            repair.clear_the_way(arc, clearing % 2 == 0);
        }
        stuck = repair.relieve();
    }
    Ok(cuts.loss.max(known))
}

/// Routes what fits of all that is dropped.
fn restore(repair: &mut Repair, control: &Control) -> Result<(), Stop> {
    for commodity in 0..repair.traffic.sinks.len() {
        if repair.plan.lost == 0 {
            break;
        }
        control.check()?;
        repair.restore(commodity, spare);
    }
    Ok(())
}

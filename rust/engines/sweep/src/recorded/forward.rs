//! The forward pass: a spec for the builder that records where each outcome of each state leads.
//!
//! The builder's masses are the states' weights. Their probabilities follow from the record, layer by layer.

use std::sync::Mutex;
use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::Relaxed;

use flowrel_base::control::{Control, Stop};
use flowrel_base::parallel::lock;
use flowrel_frontier::builder::{Ration, Spec, Spent, Stage, Swept, build};
use flowrel_frontier::experience::Experience;
use flowrel_frontier::store::{Children, Layer, Parents, Visitor};
use flowrel_model::model::Capacity;
use flowrel_model::reduce::Block;
use hashbrown::HashMap;

use super::{Choice, Diagram, Target, Tier};
use crate::round::Programs;
use crate::table::{Expander, Made};
use crate::tuning::{BRANCHING_POWER, RECORD_WORK, STAGE_WORK, STATE_WORK};

/// About how many words of children are made at a time, so that they are still in the cache when they are merged.
const BATCH_WORDS: usize = 2048;
/// The most children in such a batch, since a table has four words at least.
const BATCH_CHILDREN: usize = BATCH_WORDS / 4;
/// Layers shrink towards both ends of a sweep, so on average they are taken to be this full.
const FULLNESS: f64 = 0.5;

type Flows = (Capacity, Capacity);

/// Numbers the leaves, for one thread. Threads share the list, and each remembers what it has looked up.
struct Leaves<'a> {
    block: &'a Block,
    divisor: Capacity,
    all: &'a Mutex<HashMap<Flows, Target>>,
    known: HashMap<Flows, Target>,
}

impl Leaves<'_> {
    /// What the block reports of a table's least and most flow.
    fn reported(&self, (least, most): Flows) -> Flows {
        (self.block.reported(least * self.divisor), self.block.reported(most * self.divisor))
    }

    #[inline]
    fn target(&mut self, reported: Flows) -> Target {
        self.known.get(&reported).copied().unwrap_or_else(|| self.look_up(reported))
    }

    #[cold]
    fn look_up(&mut self, reported: Flows) -> Target {
        let mut all = lock(self.all);
        let fresh = !(all.len() as Target);
        *self.known.entry(reported).or_insert(*all.entry(reported).or_insert(fresh))
    }
}

/// What one thread keeps from stage to stage.
struct Tools<'a> {
    expander: Box<dyn Expander + 'a>,
    leaves: Leaves<'a>,
    made: Made,
    /// The place among the targets, and the weight, of each child that is wanted.
    pending: Vec<(usize, f64)>,
}

/// What the threads of one stage share.
struct Record<'s> {
    position: usize,
    choice: &'s Choice,
    /// The stage's outcomes in the program's order.
    order: Vec<usize>,
    lightest: f64,
    /// Each parent's place in the tier or, once it is dropped, its leaf.
    places: Vec<AtomicI32>,
    masses: Vec<f64>,
    targets: Vec<AtomicI32>,
}

/// One thread's part in a stage.
struct Recorder<'s, 'a> {
    tools: &'s mut Tools<'a>,
    record: &'s Record<'s>,
    children: u64,
    dropped: f64,
}

impl Recorder<'_, '_> {
    /// Where `state` ends if it is not followed.
    fn leaf(&mut self, state: &[u64]) -> Target {
        let Tools { expander, leaves, .. } = self.tools;
        leaves.target(leaves.reported(expander.bounds(self.record.position, state)))
    }

    /// Makes the `wanted` children, and passes on those that are not settled.
    fn release(&mut self, wanted: &mut Vec<(&[u64], usize)>, children: &mut Children) {
        let Tools { expander, leaves, made, pending } = self.tools;
        expander.expand(self.record.position, wanted, made);
        for ((edge, weight), (state, flows)) in pending.drain(..).zip(made.iter()) {
            match leaves.reported(flows) {
                (least, most) if least < most => children.push_along(edge as u32, state, weight),
                settled => self.record.targets[edge].store(leaves.target(settled), Relaxed),
            }
        }
        self.children += wanted.drain(..).len() as u64;
    }
}

impl Visitor for Recorder<'_, '_> {
    fn visit(&mut self, parents: Parents, children: &mut Children) {
        let record = self.record;
        let mut wanted = Vec::with_capacity(BATCH_CHILDREN.min(parents.most() * record.order.len()));
        for (place, (state, weight, kept)) in parents.placed() {
            let place = &record.places[place];
            if !kept {
                place.store(self.leaf(state), Relaxed);
                self.dropped += weight;
                continue;
            }
            let (place, mut leaf) = (place.load(Relaxed) as usize, None);
            for (rank, &outcome) in record.order.iter().enumerate() {
                let edge = place * record.order.len() + outcome;
                let weight = record.choice.child_weight(weight, record.masses[place], outcome);
                if weight <= record.lightest {
                    record.targets[edge].store(*leaf.get_or_insert_with(|| self.leaf(state)), Relaxed);
                    self.dropped += weight;
                    continue;
                }
                wanted.push((state, rank));
                self.tools.pending.push((edge, weight));
                if wanted.len() * state.len() >= BATCH_WORDS {
                    self.release(&mut wanted, children);
                }
            }
        }
        self.release(&mut wanted, children);
    }
}

struct Forward<'a> {
    choices: &'a [Choice],
    tools: Vec<Tools<'a>>,
    tiers: Vec<Tier>,
    /// The probability of each state of the present layer.
    masses: Vec<f64>,
    /// The memory left for tiers, and what one state of each tier to come would take.
    bytes_left: usize,
    bytes_ahead: usize,
}

impl Forward<'_> {
    /// Gives each parent that the cutoff keeps a place in a new tier.
    fn record<'s>(&self, choice: &'s Choice, stage: &Stage) -> Record<'s> {
        let (mut places, mut masses) =
            (Vec::with_capacity(self.masses.len()), Vec::with_capacity(stage.cutoff().kept));
        for ((state, weight), &mass) in stage.parents.iter().zip(&self.masses) {
            let kept = stage.cutoff().keeps(state, weight);
            places.push(AtomicI32::new(masses.len() as Target));
            masses.extend(kept.then_some(mass));
        }
        // A parent that is dropped for want of room after all keeps its place, with the first leaf for every outcome.
        let targets = (0..masses.len() * choice.probabilities.len()).map(|_| AtomicI32::new(!0)).collect();
        let (position, lightest) = (stage.number, stage.lightest_child);
        Record {
            position,
            choice,
            order: self.tools[0].expander.order(position),
            lightest,
            places,
            masses,
            targets,
        }
    }

    /// Points the last tier at the places of its children, and adds theirs.
    fn add_tier(&mut self, Record { choice, places, masses, targets, .. }: Record, stage: &Stage) {
        let mut tier = Tier { masses, targets: targets.into_iter().map(AtomicI32::into_inner).collect() };
        if stage.overflowed {
            let mut reached = vec![0.0; tier.masses.len()];
            let places = places.iter().filter_map(|place| usize::try_from(place.load(Relaxed)).ok());
            places.for_each(|place| reached[place] = tier.masses[place]);
            tier.masses = reached;
        }
        let earlier = self.tiers.last_mut().into_iter().flat_map(|tier| &mut tier.targets);
        earlier
            .filter(|target| **target >= 0)
            .for_each(|target| *target = places[*target as usize].load(Relaxed));
        stage.children.edges().for_each(|(edge, row)| tier.targets[edge] = row as Target);
        self.masses.clear();
        self.masses.resize(stage.children.len(), 0.0);
        for (targets, mass) in tier.targets.chunks_exact(choice.probabilities.len()).zip(&tier.masses) {
            for (&target, probability) in
                targets.iter().zip(&choice.probabilities).filter(|outcome| *outcome.0 >= 0)
            {
                self.masses[target as usize] += mass * probability;
            }
        }
        self.bytes_left = self.bytes_left.saturating_sub(tier.masses.len() * choice.bytes());
        self.bytes_ahead -= choice.bytes();
        self.tiers.push(tier);
    }

    fn record_work(&self, stage: usize) -> f64 {
        let choice = &self.choices[stage];
        RECORD_WORK[0] * choice.probabilities.len() as f64 + RECORD_WORK[1] * choice.others.len() as f64
    }
}

impl Spec for Forward<'_> {
    fn stages(&self) -> usize {
        self.choices.len()
    }

    fn words(&self, position: usize) -> usize {
        self.tools[0].expander.words(position)
    }

    fn parent_work(&self, stage: usize) -> f64 {
        let children = (self.choices[stage].probabilities.len() as f64).powf(BRANCHING_POWER);
        self.record_work(stage) + children * self.tools[0].expander.child_work(stage)
    }

    fn fullness(&self, _: usize, _: usize) -> f64 {
        FULLNESS
    }

    /// While a stage runs, its edges take twice the room of its tier besides.
    fn most_parents(&self, stage: usize) -> usize {
        let choice = &self.choices[stage];
        let fitting =
            self.bytes_left / ((FULLNESS * self.bytes_ahead as f64) as usize).max(3 * choice.bytes());
        fitting.min(Target::MAX as usize / 2 / choice.probabilities.len()).max(1)
    }

    fn advance(&mut self, stage: &mut Stage) -> Result<Spent, Stop> {
        let record = self.record(&self.choices[stage.number], stage);
        let recorder = |tools| Recorder { tools, record: &record, children: 0, dropped: 0.0 };
        let mut recorders: Vec<_> = self.tools.iter_mut().map(recorder).collect();
        stage.run(&mut recorders)?;
        let (count, dropped) =
            recorders.into_iter().fold((0, 0.0), |sum, it| (sum.0 + it.children, sum.1 + it.dropped));
        let work = count as f64 * self.tools[0].expander.child_work(stage.number)
            + record.masses.len() as f64 * self.record_work(stage.number)
            + STATE_WORK * stage.children.len() as f64;
        self.add_tier(record, stage);
        Ok(Spent { work: work + STAGE_WORK, count, dropped })
    }
}

/// Sweeps `block` within `ration`, half of whose memory goes to the diagram.
pub fn forward(
    block: &Block,
    (choices, programs): (&[Choice], &dyn Programs),
    (ration, experience): (Ration, &mut Experience),
    threads: usize,
    control: &Control,
) -> Result<(Diagram, Swept), Stop> {
    let all = Mutex::new(HashMap::from([((0, block.ceiling), !0)]));
    let tools = |_| Tools {
        expander: programs.expander(),
        leaves: Leaves { block, divisor: programs.divisor(), all: &all, known: HashMap::new() },
        made: Made { states: Vec::with_capacity(2 * BATCH_WORDS), flows: Vec::with_capacity(BATCH_CHILDREN) },
        pending: Vec::with_capacity(BATCH_CHILDREN),
    };
    let (bytes_left, bytes_ahead) = (ration.bytes / 2, choices.iter().map(Choice::bytes).sum());
    let tools = (0..threads).map(tools).collect();
    let mut spec = Forward { choices, tools, tiers: Vec::new(), masses: vec![1.0], bytes_left, bytes_ahead };
    let swept =
        build(&mut spec, Ration { bytes: ration.bytes / 3, ..ration }, experience, Layer::default(), control)
            .whole()?;
    debug_assert!(swept.layer.is_empty(), "the last stage settles every state");
    let mut leaves = vec![(0, 0); lock(&all).len()];
    lock(&all).iter().for_each(|(&flows, &target)| leaves[!target as usize] = flows);
    Ok((Diagram { tiers: spec.tiers, leaves }, swept))
}

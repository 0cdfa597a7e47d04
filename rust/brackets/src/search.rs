//! Chooses the arcs of both copies, and adds to them until few states tell the copies apart.

use flowrel_base::control::{Control, Stop};
use flowrel_base::log;
use flowrel_base::random::Stream;
use flowrel_model::maxflow::prices_of_risk;
use flowrel_model::reduce::Block;
use flowrel_sample::{Space, Warm, likely_cuts};

use crate::copies::{Copy, source_side};
use crate::mend::Mender;
use crate::tuning::*;
use crate::witnesses::{Batch, Pair, Witness};

/// The arcs that the copies keep. They only grow.
pub struct Search {
    space: Space,
    /// For the thinned copy and the contracted one, whether it keeps each arc.
    kept: [Vec<bool>; 2],
    /// About the probability that the flow is below the ceiling.
    pub failing: f64,
    /// The gap that the last batch was fit to show, and the work of one of its samples.
    resolution: f64,
    sample_work: f64,
    whole: Warm,
    /// What each arc would cost the thinned copy.
    prices: Vec<u32>,
    batches: u64,
    /// Beside that of `whole`, in nanoseconds.
    work: f64,
}

impl Search {
    /// Starts from a cheap flow, and from the cuts that are at the terminals or likely to fail.
    pub fn new(block: Block, control: &Control) -> Self {
        let space = Space::new(block);
        let (model, whole) = (&space.block.model, Warm::new(&space));
        let (risks, limiters) = (prices_of_risk(model), model.limiters());
        let price = |arc: usize| limiters[arc].iter().fold(1, |sum, &id| sum + risks[id as usize]);
        let prices = (0..model.arcs.len()).map(price).collect();
        let terminals = [model.source, model.sink];
        let at_terminals =
            model.arcs.iter().map(|arc| terminals.contains(&arc.tail) || terminals.contains(&arc.head));
        let kept = [vec![false; model.arcs.len()], at_terminals.collect()];
        let mut search = Self {
            space,
            kept,
            failing: 0.0,
            resolution: 1.0,
            sample_work: f64::INFINITY,
            whole,
            prices,
            batches: 0,
            work: 0.0,
        };
        search.keep_likely_cuts(&control.slice(CUT_SEARCH_TIME * control.remaining()));
        search
    }

    /// The thinned and the contracted copy of `block`, which has the arcs of the one searched.
    pub fn copies(&self, block: &Block) -> [Copy; 2] {
        [Copy::thinned(block, &self.kept[0]), Copy::contracted(block, &self.kept[1])]
    }

    /// Whether the thinned copy is the whole network.
    pub fn is_whole(&self) -> bool {
        !self.kept[0].contains(&false)
    }

    /// The share of the arcs that the thinned copy keeps.
    pub fn thinned_share(&self) -> f64 {
        self.kept[0].iter().filter(|&&kept| kept).count() as f64 / self.kept[0].len() as f64
    }

    /// Makes the thinned copy the whole network.
    pub fn keep_everything(&mut self) {
        self.kept[0].fill(true);
    }

    /// Mends witnesses down to a gap of about `aim`, with no fewer samples to a batch than this `work` affords. The
    /// likeliest witnesses hide the others, so each batch looks only a stride below the last.
    pub fn refine(&mut self, aim: f64, work: f64, threads: usize, control: &Control) -> Result<(), Stop> {
        control.check()?;
        let mut gap = self.resolution;
        while !self.is_whole() && (self.resolution > aim || gap > SEARCH_STRIDE * aim) {
            let before = self.resolution;
            self.resolution = (gap.max(before) / SEARCH_STRIDE).min(before).max(aim);
            let samples =
                (SAMPLES.0 * self.resolution.powf(-SAMPLES.1)).min(SAMPLES.2).max(work / self.sample_work);
            let fall = if self.resolution > aim {
                SEARCH_STRIDE.recip()
            } else {
                (aim / before).max(SEARCH_STRIDE.recip())
            };
            gap = self.step(samples.min(MOST_SAMPLES), fall, threads, control)?;
        }
        Ok(())
    }

    /// The work so far, as a budget counts it.
    pub fn work(&self) -> f64 {
        (self.work + self.whole.work()) / NANOSECONDS_A_STEP
    }

    /// Adds the cuts that are likeliest to fall short of the ceiling to the contracted copy. Samples would meet them
    /// only once the thinned copy fails as seldom.
    fn keep_likely_cuts(&mut self, control: &Control) {
        let (mut cuts, work) = likely_cuts(&self.space, CUT_SEARCH, &mut Stream::new(0, u64::MAX), control);
        cuts.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut left_out, all) = (0.0, cuts.iter().map(|cut| cut.0).sum::<f64>());
        (self.work, self.failing) = (self.work + work, all.min(1.0));
        for (probability, arcs) in cuts {
            left_out += probability;
            if left_out > UNLIKELY_CUTS * all {
                self.keep_cut(&arcs);
            }
        }
    }

    /// Keeps the `arcs` of a cut in the contracted copy, and those that cross it backwards.
    fn keep_cut(&mut self, arcs: &[usize]) {
        let (model, kept) = (&self.space.block.model, &mut self.kept[1]);
        if model.arcs.iter().enumerate().all(|(id, arc)| kept[id] || !arc.directed) {
            return arcs.iter().for_each(|&arc| kept[arc] = true);
        }
        let side = source_side(model, arcs);
        model.arcs.iter().zip(kept).for_each(|(arc, kept)| *kept |= side[arc.tail] != side[arc.head]);
    }

    /// Draws so many `samples`, and mends enough of their witnesses for the gap to `fall` to this share. Returns the
    /// gap that they showed.
    fn step(&mut self, samples: f64, fall: f64, threads: usize, control: &Control) -> Result<f64, Stop> {
        let block = &self.space.block;
        let copies = self.copies(block);
        let exponent =
            (samples.ln() / (WITNESSES_A_GAP.ln() - self.resolution.max(f64::MIN_POSITIVE).ln())).min(1.0);
        self.batches += 1;
        let mut pair = Pair::new(&self.space, copies.each_ref());
        let (witnesses, work) =
            Batch { number: self.batches, samples, exponent }.draw(&pair, threads, control)?;
        let gap: f64 = witnesses.iter().map(|witness| witness.weight).sum();
        let mut mender = Mender {
            space: &self.space,
            kept: &mut self.kept,
            whole: &mut self.whole,
            prices: &self.prices,
            thinned: &copies[0],
            pair: &mut pair,
        };
        if copies[0].arcs.is_empty() {
            mender.mend(&Witness { faults: Vec::new(), weight: 1.0 }, control)?;
        }
        let (mut left, mut mended) = (gap, 0);
        for witness in &witnesses {
            if left <= LEFT_UNMENDED * fall * gap {
                break;
            }
            mender.mend(witness, control)?;
            (left, mended) = (left - witness.weight, mended + 1);
        }
        self.sample_work = work / samples / NANOSECONDS_A_STEP;
        let size = (block.model.arcs.len() + block.model.components.len()) as f64;
        self.work += work + pair.work() + size * (COPY_WORK + CUT_WORK * f64::from(mended));
        log!(
            round,
            control,
            "copies of {} and {} arcs differ by about {gap:.1e} in {samples:.0} samples; {mended} of {} witnesses are mended",
            copies[0].arcs.len(),
            copies[1].arcs.len(),
            witnesses.len()
        );
        Ok(gap)
    }
}

//! Greedy steps guided by importance, and an iterated local search around them.
//!
//! One survey gives the risk with one copy more and one fewer of every component. The search *settles* a design
//! by those figures, then *kicks* it and settles again: it takes copies away, forces one in, or adds the
//! route that makes up for a failure.

use std::rc::Rc;

use flowrel_base::control::Control;
use hashbrown::HashMap;
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use super::Design;
use super::appraiser::{Risks, Wish};
use super::front::{Attempt, Front, TIE, patience, within};
use super::tuning::*;

/// The state of a search.
pub struct LocalSearch<'a, 'f> {
    front: &'a mut Front<'f>,
    control: &'a Control,
    rng: Xoshiro256PlusPlus,
    /// Close calls between copies get a closer look, so that the steps are those of an exact greedy.
    exact: bool,
    /// Copies are ranked by their gain for their price, or else by their gain alone.
    thrifty: bool,
    /// Surveys ask about a further copy only of shortlisted components.
    narrow: bool,
    seen: HashMap<Design, Rc<Risks>>,
    /// How long the last survey took.
    pace: f64,
}

impl<'a, 'f> LocalSearch<'a, 'f> {
    pub fn new(front: &'a mut Front<'f>, control: &'a Control) -> Self {
        let rng = Xoshiro256PlusPlus::seed_from_u64(control.limits.seed.unwrap_or(0));
        let seen = HashMap::new();
        Self { front, control, rng, exact: false, thrifty: true, narrow: false, seen, pace: 0.0 }
    }

    fn uniform(&mut self) -> f64 {
        (self.rng.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Draws a component in proportion to its `weight`; None if all weigh nothing.
    fn draw(&mut self, weight: impl Fn(usize) -> f64) -> Option<usize> {
        let weights =
            (0..self.front.space.most.len()).map(|id| (id, weight(id))).filter(|entry| entry.1 > 0.0);
        let waits: Vec<_> = weights.map(|(id, weight)| (id, -(1.0 - self.uniform()).ln() / weight)).collect();
        waits.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)).map(|entry| entry.0)
    }

    fn look(&mut self, design: &[u32]) -> Attempt<Rc<Risks>> {
        match self.seen.get(design) {
            Some(known) => Ok(Rc::clone(known)),
            None => self.survey(design, self.front.rough),
        }
    }

    fn survey(&mut self, design: &[u32], tolerance: f64) -> Attempt<Rc<Risks>> {
        let most = &self.front.space.most;
        let grows =
            |id: usize| design[id] < most[id] && (!self.narrow || design[id] > 1 || self.front.shortlist[id]);
        let span = |id: usize| (design[id] - 1).max(1)..=design[id] + u32::from(grows(id));
        let spans: Vec<_> = (0..design.len()).map(span).collect();
        let (start, accuracy) = (self.control.elapsed(), (within(tolerance), patience(self.control)));
        let risks = Rc::new(self.front.visit(design, &spans, accuracy, self.control)?);
        self.pace = self.control.elapsed() - start;
        if !self.narrow {
            let space = &self.front.space;
            let merit = |id: usize| Self::gain(&risks, design, &space.most, id) / space.prices[id];
            let mut ranked: Vec<_> = (0..design.len()).filter(|&id| merit(id) > 0.0).collect();
            ranked.sort_by(|&a, &b| merit(b).total_cmp(&merit(a)));
            ranked.into_iter().take(SHORTLISTED).for_each(|id| self.front.shortlist[id] = true);
        }
        let undecided = self.front.reaches(risks.risk.value) && !self.front.reaches(risks.risk.upper);
        if undecided && risks.samples == 0 {
            self.front.weigh(design, self.control)?;
        }
        if 150 * design.len() * self.seen.len() > self.control.limits.memory / 8 {
            self.seen.clear();
        }
        self.seen.insert(design.to_vec(), Rc::clone(&risks));
        Ok(risks)
    }

    /// By how much one more copy of `id` lowers the risk; 0 if it may not have one.
    fn gain(risks: &Risks, design: &[u32], most: &[u32], id: usize) -> f64 {
        if design[id] >= most[id] || !risks.covers(id, design[id] + 1) {
            return 0.0;
        }
        let gain = risks.with(id, design[id]).value - risks.with(id, design[id] + 1).value;
        if gain > TIE * risks.risk.value { gain } else { 0.0 }
    }

    /// How many copies to move on one survey: one, unless time would run out before `steps` more surveys.
    fn stride(&self, steps: f64) -> usize {
        (steps * self.pace / (STRIDE.0 * self.control.remaining())).ceil().max(1.0) as usize
    }

    /// Takes away the copies that matter least until `design` is within the allowance, those above `kept` first.
    fn shed(&mut self, design: &mut Design, kept: &[u32]) -> Attempt<()> {
        while !self.front.space.fits(design, self.front.allowance()) {
            let risks = self.look(design)?;
            let (space, allowance) = (&self.front.space, self.front.allowance());
            let left = space.left(design, allowance);
            let helps = |id: usize| {
                space.accounts.iter().zip(&left).any(|(account, &left)| left < 0 && account.costs[id] > 0)
            };
            let harm = |id: usize| risks.with(id, design[id] - 1).value - risks.with(id, design[id]).value;
            let candidates = (0..design.len()).filter(|&id| design[id] > 1 && helps(id));
            let mut ranked: Vec<_> =
                candidates.map(|id| (design[id] <= kept[id], harm(id) / space.prices[id], id)).collect();
            ranked.sort_by(|a, b| a.partial_cmp(b).expect("no NaN"));
            let Some(first) = ranked.first() else { break };
            let debts = space.accounts.iter().zip(&left);
            let excess = debts.filter_map(|(account, left)| (-left).checked_div(account.costs[first.2]));
            for &(.., id) in ranked.iter().take(self.stride(excess.max().unwrap_or(0) as f64)) {
                design[id] -= u32::from(!space.fits(design, allowance));
            }
        }
        Ok(())
    }

    /// Finds the risk of `design` to the full tolerance if it may be the best.
    fn confirm(&mut self, design: &[u32], risks: &Risks) -> Attempt<()> {
        let known = self.front.best().is_some_and(|best| best.design == design && best.risk != risks.risk);
        let loose = risks.risk.width() > 0.0 && risks.samples == 0;
        if loose && !known && self.front.promising(risks.risk.value) {
            self.front.weigh(design, self.control)?;
        }
        Ok(())
    }

    /// Adds the copies that gain most while the allowance lasts. The first is not one of `barred`.
    fn fill(&mut self, design: &mut Design, mut barred: &[usize]) -> Attempt<()> {
        let mut closer = false;
        loop {
            let risks = self.look(design)?;
            let (space, allowance) = (&self.front.space, self.front.allowance());
            let Some(most) = space.affordable(design, &space.most, allowance) else { return Ok(()) };
            let merit = |id: usize| {
                Self::gain(&risks, design, &most, id) / if self.thrifty { space.prices[id] } else { 1.0 }
            };
            let candidates = (0..design.len()).filter(|id| !barred.contains(id));
            let mut ranked: Vec<_> =
                candidates.map(|id| (merit(id), id)).filter(|entry| entry.0 > 0.0).collect();
            ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
            let Some(&(top, first)) = ranked.first() else { return self.confirm(design, &risks) };
            let margin = Self::gain(&risks, design, &most, first)
                * (1.0 - ranked.get(1).map_or(0.0, |next| next.0 / top));
            let hurried = self.pace > CLOSER.1 * self.control.remaining();
            closer = self.exact && !closer && !hurried && margin < CLEAR * risks.risk.width();
            if closer {
                self.survey(design, self.front.tolerance.max(CLOSER.0 * self.front.rough))?;
                continue;
            }
            let added: u32 = design.iter().map(|copies| copies - 1).sum();
            let room = space.room(&space.left(design, allowance), first);
            // The steps to come: for a target, as many as so far; for a budget, up to ten for each component.
            let steps = if self.front.target.is_some() { added.max(10) } else { 10 * design.len() as u32 };
            let stride = self.stride(room.min(steps).into());
            for &(_, id) in ranked.iter().take_while(|entry| entry.0 > STRIDE.1 * top).take(stride) {
                design[id] += u32::from(space.room(&space.left(design, allowance), id) > 0);
            }
            barred = &[];
        }
    }

    /// Sheds and fills `design` until it is within the allowance and no copy that fits would help. Returns its risk.
    fn settle(&mut self, design: &mut Design, kept: &[u32], barred: &[usize]) -> Attempt<f64> {
        loop {
            self.shed(design, kept)?;
            let allowance = self.front.allowance();
            self.fill(design, barred)?;
            // Reaching the target lowers the allowance.
            if self.front.allowance() == allowance {
                return Ok(self.look(design)?.risk.value);
            }
        }
    }

    /// Plain greedy: from the original design, adds the copy that gains most for its price, while one fits.
    pub fn greedy(&mut self) -> Attempt<()> {
        (self.front.method, self.exact) = ("greedy", true);
        self.fill(&mut self.front.space.original(), &[])
    }

    /// The copies that a failure of `failed`, or none, calls for, with prices disturbed by up to `noise` times.
    fn rerouted(&mut self, design: &[u32], failed: Option<usize>, noise: f64) -> Option<Design> {
        let prices = self.front.space.prices.clone();
        let prices: Vec<_> = prices.iter().map(|price| price * noise.powf(self.uniform())).collect();
        let bold = self.uniform() < 0.5;
        self.front.appraiser.route(
            &self.front.space,
            Wish { design, failed, prices: &prices, bold },
            self.control,
        )
    }

    /// Greedy from other starts: by gain alone, and from the cheapest copies that carry the demand.
    pub fn restart(&mut self) -> Attempt<()> {
        let original = self.front.space.original();
        self.thrifty = false;
        self.fill(&mut original.clone(), &[])?;
        self.thrifty = true;
        if let Some(mut design) = self.rerouted(&original, None, 1.0) {
            self.settle(&mut design, &original, &[])?;
        }
        Ok(())
    }

    /// A design near `current`, and the components that lost a copy. The kinds of kick take turns by `number`.
    fn kick(&mut self, current: &[u32], number: usize) -> Attempt<(Design, Vec<usize>)> {
        let (risks, most) = (self.look(current)?, self.front.space.most.clone());
        let gain = |id: usize| Self::gain(&risks, current, &most, id).sqrt();
        let (mut design, mut barred) = (current.to_vec(), Vec::new());
        match number % 4 {
            0 => {
                for _ in 0..1 + self.rng.next_u64() % 4 {
                    let Some(id) = self.draw(|id| f64::from(design[id] - 1)) else { break };
                    design[id] -= 1;
                    barred.push(id);
                }
            }
            2 => {
                for _ in 0..1 + self.rng.next_u64() % 2 {
                    let weight = |id: usize| if design[id] < most[id] { gain(id) } else { 0.0 };
                    let Some(id) = self.draw(weight) else { break };
                    design[id] += 1;
                }
            }
            turn => {
                // Every other route starts afresh, so that it can replace a family of copies that serve one end.
                let failed = self.draw(|id| if turn == 1 { gain(id) } else { f64::from(current[id] - 1) });
                let start = if turn == 1 { design.clone() } else { self.front.space.original() };
                let failed = failed.filter(|_| !number.is_multiple_of(5));
                design = self.rerouted(&start, failed, NOISE).unwrap_or(design);
            }
        }
        Ok((design, barred))
    }

    /// Kicks and settles the best design until that stops paying.
    pub fn improve(&mut self) -> Attempt<()> {
        self.front.method = "search";
        let original = self.front.space.original();
        let mut current = self.front.best().map_or_else(|| original.clone(), |best| best.design.clone());
        let (mut risk, mut fruitless) = (self.settle(&mut current, &original, &[])?, 0);
        while fruitless < FRUITLESS
            && self.front.space.fits(&original, self.front.allowance())
            && self.front.promising(0.0)
        {
            let ((mut design, barred), allowance) = (self.kick(&current, fruitless)?, self.front.allowance());
            let kept: Vec<_> =
                design.iter().zip(&current).map(|(&new, &old)| if new > old { new } else { 1 }).collect();
            self.narrow = design.len() > MANY;
            let mut found = self.settle(&mut design, &kept, &barred)?;
            fruitless += 1;
            if found < risk * (1.0 - CLEAR * self.front.rough) || self.front.allowance() < allowance {
                if std::mem::take(&mut self.narrow) {
                    self.survey(&design, self.front.rough)?;
                    found = self.settle(&mut design, &original, &[])?;
                }
                (current, risk, fruitless) = (design, found, 0);
            }
        }
        Ok(())
    }
}

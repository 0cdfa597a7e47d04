//! Adaptive importance sampling for rare failures, from a mixture of cuts.
//!
//! # The proposal and the weight
//!
//! Let `p` be the true law of a state, `F` the states whose flow falls short, and `μ = p(F)`. The flow falls short
//! exactly when some cut does. A [`search`] finds likely cuts. For each, [`cut`] defines an event `F_c`, that its
//! members lose too much, computes its probability `P_c` exactly, and draws states given it. Samples come from
//!
//! ```text
//! q(x) = α_0 p(x) + Σ_t α_t p_t(x) + Σ_c α_c p(x) [x in F_c] / P_c
//! ```
//!
//! whose shares `α` add up to 1. In a *tempered* law `p_t`, a component is at or below a level with a power of the
//! true probability. Some of the `F_c` are *relaxed cuts*, known cuts with a smaller margin: most unknown cuts share
//! many arcs with a known one, so those samples meet them. Whichever part it came from, a sample weighs
//!
//! ```text
//! w(x) = p(x) / q(x) = 1 / (α_0 + Σ_t α_t p_t(x) / p(x) + Σ_{c: x in F_c} α_c / P_c)
//! ```
//!
//! # It is unbiased, and its weights are bounded
//!
//! `q >= α_0 p`, so every state can be drawn, `w <= 1 / α_0`, and `E_q[w g] = Σ_x p(x) g(x)` for any `g`. The mixture
//! is fixed before the first sample that counts, and a sample's flow is found from the network itself. So it does no
//! harm to the mean that the search misses cuts, or that an `F_c` holds states that do not fail. All that is needed
//! is that drawing, weighing and `P_c` mean the same event.
//!
//! # Its relative error
//!
//! With only the cuts, all of them, and `α_c` in proportion to `P_c`, this is Karp and Luby's estimator for a union.
//! For `J` cuts and `U = Σ P_c`, one sample's variance is then at most `μ (U - μ)`, and `U <= J μ`: the relative error
//! is bounded however reliable the links are. See A. B. Owen, Y. Maximov and M. Chertkov, "Importance sampling the
//! union of rare events with an application to power systems analysis", arXiv:1710.06965.
//!
//! Here one sample's second moment is `E_q[w² [F]] = Σ_{x in F} p(x) w(x)`. In a known cut `w <= P_c / α_c`, which the
//! shares keep below `90 U`: of the 0.78 or more of the samples that cuts and relaxed cuts get, each cut has at least
//! `P_c / 32` parts in at most `2.1 U`. So if the failures in no known cut have probability `m`,
//!
//! ```text
//! variance / μ² <= 90 U / μ + m / (α_0 μ²)
//! ```
//!
//! The first term is at most `90 J`, unless losses were rounded, which can make a `P_c` exceed `μ`. So the relative
//! error is proven bounded if no loss is rounded and `m` is of the order of `μ²` or less.
//!
//! For larger `m` there are the tempered laws. If `p_t` gives each missed failure at least `δ`, the second term is
//! at most `m² / (α_t δ μ²)`. The exponent is chosen so that failures are common under `p_t`, with the aim that `δ`
//! does not fade as links improve. But nothing ensures that, and `δ` can be exponentially small in the network's
//! size. Missed failures are then seldom drawn, and the samples' variance does not show them. That is what
//! [`Mixture::unreached`] allows for, by a heuristic.

mod cut;
mod guide;
mod index;
mod search;
mod tuning;

use cut::Cut;
use flowrel_base::control::Control;
use flowrel_base::random::{Alias, Stream};
pub use index::Scratch;
use index::{CutIndex, UNTOUCHED};
pub use tuning::NOMINAL;
use tuning::*;

use super::space::{Product, Space, tempered};
use super::warm::Warm;

/// What the run that a mixture is for will take: so many samples or so much work, whichever is less.
#[derive(Clone, Copy)]
pub struct Needs {
    pub samples: f64,
    pub work: f64,
}

impl Needs {
    /// The share of the failures that is lost in the run's error, when its cuts have that many `members`.
    fn negligible(self, members: usize) -> f64 {
        let samples = self.samples.min(self.work / (SAMPLE_WORK + members as f64));
        NEGLIGIBLE / samples.clamp(SAMPLES.0, SAMPLES.1).sqrt()
    }
}

/// The cuts of `space` that a search finds likeliest to fall short, each as its probability and its arcs,
/// and the nanoseconds of work that it counted. It searches as hard as so many `samples` would repay.
pub fn likely_cuts(
    space: &Space,
    samples: f64,
    stream: &mut Stream,
    control: &Control,
) -> (Vec<(f64, Vec<usize>)>, f64) {
    if space.faults.is_empty() {
        return (Vec::new(), 0.0);
    }
    let found =
        search::search(space, Warm::new(space), Needs { samples, work: f64::INFINITY }, stream, control);
    (found.cuts.iter().map(|cut| cut.probability).zip(found.arcs).collect(), found.work)
}

/// The law in which a component is at or below a level with a power of the true probability.
struct Tempered {
    product: Product,
    /// The logarithm of its share of the samples times its density in the top state, and what each fault adds.
    top: f64,
    steps: Vec<f64>,
    share: f64,
}

impl Tempered {
    /// `usual` is the number of faults in a sample of the true law.
    fn new(space: &Space, exponent: f64, usual: f64) -> Self {
        let (mut laws, mut top, mut steps) = (Vec::new(), 0.0, Vec::new());
        for truth in space.components().iter().map(|component| &component.probabilities) {
            let law = tempered(truth, exponent);
            let ratio = |level: usize| law[level].ln() - truth[level].ln();
            top += ratio(law.len() - 1);
            steps.extend((0..law.len() - 1).map(|level| ratio(level) - ratio(law.len() - 1)));
            laws.push(law);
        }
        let product = Product::new(laws.iter().map(|law| &law[..]));
        let share = TEMPERED * ((MOST_FAULTS.0 + MOST_FAULTS.1 * usual) / product.rate).min(1.0);
        Self { product, top: top + share.ln(), steps, share }
    }
}

/// The cuts of a mixture in the making.
struct Shares {
    index: CutIndex,
    /// Each cut's share of the samples, not yet scaled.
    shares: Vec<f64>,
    /// About the probability that one of them fails, and that of the cuts left out.
    mass: f64,
    rest: f64,
}

impl Shares {
    /// The likeliest of `cuts`. Each gets samples for the probability that it adds to the likelier ones.
    fn new(space: &Space, mut cuts: Vec<Cut>, needs: Needs, stream: &mut Stream, control: &Control) -> Self {
        cuts.retain(|cut| cut.cells() > 0 && cut.probability > 1e-300);
        cuts.sort_by(|a, b| b.probability.total_cmp(&a.probability));
        let (mut index, mut scratch, mut shares) = (CutIndex::new(space), Scratch::default(), Vec::new());
        let (mut mass, mut rest) = (0.0, cuts.iter().map(|cut| cut.probability).sum::<f64>());
        for cut in cuts {
            if rest < LEFT_OUT * needs.negligible(index.members) * mass || index.members > index.most_members
            {
                break;
            }
            let judge = |()| index.novelty(space, &cut, NOVELTY_DRAWS, stream, &mut scratch);
            let novelty = control.check().map_or(1.0, judge);
            shares.push(cut.probability * novelty.max(0.5 / NOVELTY_DRAWS as f64));
            (mass, rest) = (mass + cut.probability * novelty, rest - cut.probability);
            index.push(space, cut);
        }
        Self { index, shares, mass, rest: rest.max(0.0) }
    }

    /// Adds relaxed cuts, with up to `times` as many samples as the cuts have.
    fn relax(&mut self, space: &Space, times: f64, control: &Control) {
        let (known, Self { index, shares, mass, .. }) = (self.shares.len(), self);
        for (factor, part) in RELAXED.into_iter().filter(|kind| kind.0 * *mass < LIKELIEST_RELAXED) {
            let (start, mut members) = (shares.len(), 0);
            for cut in 0..known {
                members += index.cuts[cut].members.len();
                if members > index.most_members / 3 || control.halted().is_some() {
                    break;
                } else if let Some(relaxed) = index.cuts[cut].relaxed(space, factor) {
                    // Unknown cuts lie near the unlikely ones too.
                    shares.push(shares[cut].sqrt());
                    index.push(space, relaxed);
                }
            }
            let scale = times * part * *mass / shares[start..].iter().sum::<f64>();
            shares[start..].iter_mut().for_each(|share| *share *= scale);
        }
    }
}

/// The law `q` that samples are drawn from.
pub struct Mixture {
    nominal: Product,
    tempered: [Tempered; LADDER.len()],
    index: CutIndex,
    /// For each cut, `α_c / P_c`.
    densities: Vec<f64>,
    /// Chooses among the cuts, the tempered laws and the true one, in that order.
    choice: Alias,
    /// About the probability that one of the cuts fails.
    pub mass: f64,
    /// About the probability of the other failures.
    pub missing: f64,
    /// The search ended too soon to tell that, and `missing` is only a stand-in.
    blind: bool,
    /// About the chance that a sample is drawn given a relaxed cut, and is one of those.
    hit_chance: f64,
}

impl Mixture {
    /// Searches for cuts as hard as the run repays. None if it finds none.
    pub fn learn(
        space: &Space,
        warm: Warm,
        needs: Needs,
        stream: &mut Stream,
        control: &Control,
    ) -> Option<Self> {
        let found = search::search(space, warm, needs, stream, &super::paced(control, SEARCH_TIME));
        let mut cuts = Shares::new(space, found.cuts, needs, stream, control);
        let (known, mass, missing) =
            (cuts.shares.len(), cuts.mass, found.missing.unwrap_or(cuts.mass) + cuts.rest);
        let times = (FULLY_RELAXED * missing / mass).sqrt().min(1.0);
        if known == 0 {
            return None;
        } else if missing > needs.negligible(cuts.index.members) * mass {
            cuts.relax(space, times, control);
        }
        let Shares { index, mut shares, .. } = cuts;
        shares[..known].iter_mut().for_each(|share| *share += EVEN_SHARE * mass / known as f64);
        let trusted = shares.len() > known && missing < CUT_SHORT * mass;
        let hit_chance = if trusted { times / 2.0 * missing / mass / TYPICAL_RELAXED } else { 0.0 };

        let nominal = Product::nominal(space);
        let tempered = LADDER.map(|rung| Tempered::new(space, found.exponent.powf(rung), nominal.rate));
        let others: Vec<f64> = tempered.iter().map(|law| law.share).chain([NOMINAL]).collect();
        let scale = (1.0 - others.iter().sum::<f64>()) / shares.iter().sum::<f64>();
        shares.iter_mut().for_each(|share| *share *= scale);
        let densities = shares.iter().zip(&index.cuts).map(|(share, cut)| share / cut.probability).collect();
        shares.extend(others);
        debug_assert!((shares.iter().sum::<f64>() - 1.0).abs() < 1e-9, "the weights take `q` to be a law");
        let choice = Alias::new(&shares);
        let (mass, blind) = (mass.min(1.0), found.missing.is_none());
        Some(Self { nominal, tempered, index, densities, choice, mass, missing, blind, hit_chance })
    }

    /// The share of the failures that the search may have missed, and that so many `samples` would not show. The
    /// reported error is widened, in quadrature, by that share of the estimate.
    ///
    /// This is a heuristic, and no bound. `missing / mass` guesses the share that was missed, from what the search's
    /// last trials added. Once the samples hold a few missed failures, their own variance accounts for them, so the
    /// allowance fades with the number that they are expected to hold. There are two sources of those.
    ///
    /// - A sample comes from the true law and is a missed failure with the chance `NOMINAL * missing`.
    /// - About `times / 2` of the samples are drawn given a relaxed cut, where `times` is at most 1. If the missed
    ///   failures lie in those, whose probability is about `TYPICAL_RELAXED * mass`, each such sample is one with the
    ///   chance `missing / (TYPICAL_RELAXED * mass)`. The product is `hit_chance`. They need not lie there, so this
    ///   source never takes the allowance below [`FAR`] of what it was.
    ///
    /// A blind search may have missed any probability m. The allowance m exp(-m NOMINAL samples / ENOUGH_HITS) is then
    /// taken at its maximum, which claims no more than the samples from the true law show.
    pub fn unreached(&self, samples: u64) -> f64 {
        let unmet = |chance: f64| (-chance * samples as f64 / ENOUGH_HITS).exp();
        let worst = (ENOUGH_HITS / (NOMINAL * samples as f64)).min(1.0);
        let missing = if self.blind { worst } else { self.missing };
        missing / self.mass * unmet(missing * NOMINAL) * unmet(self.hit_chance).max(FAR)
    }

    /// Appends the faults of one state, at most one for each component.
    pub fn draw(&self, space: &Space, stream: &mut Stream, scratch: &mut Scratch, faults: &mut Vec<u32>) {
        let (choice, cuts, start) = (self.choice.draw(stream) as usize, &self.index.cuts, faults.len());
        let tempered = choice.checked_sub(cuts.len()).and_then(|law| self.tempered.get(law));
        tempered.map_or(&self.nominal, |law| &law.product).draw(stream, faults);
        let levels = &mut scratch.levels;
        levels.resize(space.first.len(), UNTOUCHED);
        for fault in faults[start..].iter().map(|&fault| &space.faults[fault as usize]) {
            levels[fault.component as usize] = fault.level.min(levels[fault.component as usize]);
        }
        // Components are independent, so drawing the members afresh gives a state of the true law given the event.
        if let Some(cut) = cuts.get(choice) {
            scratch.work += MEMBER_WORK * cut.members.len() as f64;
            cut.draw(space, stream, |component, level| {
                levels[component as usize] = UNTOUCHED;
                if (level as usize) < space.components()[component as usize].top() {
                    levels[component as usize] = level;
                    faults.push(space.first[component as usize] + level);
                }
            });
        }
        let mut end = start;
        for place in start..faults.len() {
            let component = space.faults[faults[place] as usize].component as usize;
            let level = std::mem::replace(&mut levels[component], UNTOUCHED);
            if level != UNTOUCHED {
                faults[end] = space.first[component] + level;
                end += 1;
            }
        }
        faults.truncate(end);
    }

    /// The weight `p / q` of a drawn state.
    pub fn weight(&self, state: &[u32], scratch: &mut Scratch) -> f64 {
        let mut density = NOMINAL;
        for law in &self.tempered {
            density += state.iter().fold(law.top, |sum, &fault| sum + law.steps[fault as usize]).exp();
        }
        for &fault in state {
            self.index.add(fault, scratch, |cut| density += self.densities[cut]);
        }
        scratch.clear();
        scratch.work += WEIGHT_WORK;
        1.0 / density
    }
}

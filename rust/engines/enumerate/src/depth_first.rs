//! The likely states in depth-first order, and draws from all the others.
//!
//! The states form a tree. Its root has every component at its top level, and a child adds one fault, of a component
//! later in the order than its parent's. A state's *mass* is the probability of it and all that descend from it. A
//! walk visits the states whose mass passes a threshold, and leaves the other subtrees *open*.
//!
//! Unlike a heap of the likeliest states, it needs no memory, and each state is one fault away from one on the stack,
//! which suits a system that is slow to build and quick to change. A step takes a few nanoseconds, so a caller can
//! afford dry walks to choose its threshold.

use flowrel_base::pace::{Limited, Pace};
use flowrel_base::random::Stream;
use flowrel_model::model::Fault;

/// A fault that can occur. They are listed by component, from the one that fails most often.
#[derive(Debug, Clone, Copy)]
struct Branch {
    fault: Fault,
    probability: f64,
    /// The first branch of the next component.
    next: usize,
    /// What passing it over does to the mass: after a component's last fault, the probability of its top level.
    passed: f64,
}

/// What lies from one branch onwards, as shares of the mass that reaches it.
#[derive(Debug, Clone, Copy)]
struct Onwards {
    /// The probabilities that one of those faults occurs, and that none does.
    any: f64,
    none: f64,
    /// No less than that of any one of them.
    likeliest: f64,
}

/// The tree of the states of independent components.
#[derive(Debug, Clone)]
pub struct Tree {
    branches: Vec<Branch>,
    /// One more than there are branches.
    onwards: Vec<Onwards>,
}

/// What a walk meets next.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Step {
    /// The state that [`Walk::faults`] now holds. The root is above every threshold, so its `mass` is given as infinite.
    Visit { mass: f64, probability: f64 },
    /// The subtree of that state's child by `branch`, if `alone`; else those by it and all later branches.
    Open { mass: f64, branch: usize, alone: bool },
}

impl Tree {
    /// From the probabilities of each component's levels, the top one last.
    pub fn new(laws: &[Vec<f64>]) -> Self {
        let faulty = |&id: &usize| laws[id][..laws[id].len() - 1].iter().sum::<f64>();
        let mut order: Vec<_> = (0..laws.len()).collect();
        order.sort_by(|a, b| faulty(b).total_cmp(&faulty(a)));
        let mut branches = Vec::new();
        for component in order {
            let (top, lower) = laws[component].split_last().expect("a component has a level");
            let possible = || (0..).zip(lower).filter(|level| *level.1 > 0.0);
            let next = branches.len() + possible().count();
            for (level, &probability) in possible() {
                let passed = if branches.len() + 1 == next { *top } else { 1.0 };
                branches.push(Branch {
                    fault: Fault { component: component as u32, level },
                    probability,
                    next,
                    passed,
                });
            }
        }
        let mut onwards = vec![Onwards { any: 0.0, none: 1.0, likeliest: 0.0 }; branches.len() + 1];
        for (id, &Branch { probability, passed, .. }) in branches.iter().enumerate().rev() {
            let Onwards { any, none, likeliest } = onwards[id + 1];
            onwards[id] = Onwards {
                any: probability + passed * any,
                none: passed * none,
                likeliest: likeliest.max(probability),
            };
        }
        Self { branches, onwards }
    }

    /// A walk over the root and the states whose mass is above `threshold`. At 0 it leaves nothing open.
    pub fn walk(&self, threshold: f64) -> Walk<'_> {
        Walk { tree: self, threshold, faults: Vec::new(), stack: Vec::new(), started: false }
    }

    /// How many states that walk visits, and the probability that it leaves open. None if they are more than `most`.
    pub fn measure(&self, threshold: f64, most: u64, pace: &mut Pace) -> Limited<Option<(u64, f64)>> {
        let (mut count, mut open) = (0, 0.0);
        for step in self.walk(threshold) {
            pace.spend(1)?;
            match step {
                Step::Visit { .. } if count == most => return Ok(None),
                Step::Visit { .. } => count += 1,
                Step::Open { mass, .. } => open += mass,
            }
        }
        Ok(Some((count, open)))
    }

    /// Draws the first fault from `branch` onwards, or none if `point` lies beyond their probability.
    fn first_fault(&self, branch: usize, mut point: f64) -> Option<&Branch> {
        let mut reaching = 1.0;
        self.branches[branch..].iter().find(|branch| {
            point -= reaching * branch.probability;
            reaching *= branch.passed;
            point < 0.0
        })
    }
}

/// A walk of a [`Tree`].
#[derive(Debug, Clone)]
pub struct Walk<'t> {
    tree: &'t Tree,
    threshold: f64,
    faults: Vec<Fault>,
    /// For the present state and each of its ancestors, the next branch and the mass that reaches it.
    stack: Vec<(usize, f64)>,
    started: bool,
}

impl Walk<'_> {
    /// The state of the last step.
    pub fn faults(&self) -> &[Fault] {
        &self.faults
    }
}

impl Iterator for Walk<'_> {
    type Item = Step;

    #[inline]
    fn next(&mut self) -> Option<Step> {
        if !std::mem::replace(&mut self.started, true) {
            self.stack.push((0, 1.0));
            return Some(Step::Visit { mass: f64::INFINITY, probability: self.tree.onwards[0].none });
        }
        let (branch, reaching) = self.stack.pop()?;
        self.faults.truncate(self.stack.len());
        let onwards = self.tree.onwards[branch];
        if reaching * onwards.likeliest <= self.threshold {
            return Some(Step::Open { mass: reaching * onwards.any, branch, alone: false });
        }
        let Branch { fault, probability, next, passed } = self.tree.branches[branch];
        self.stack.push((branch + 1, reaching * passed));
        let mass = reaching * probability;
        if mass <= self.threshold {
            return Some(Step::Open { mass, branch, alone: true });
        }
        self.faults.push(fault);
        self.stack.push((next, mass));
        Some(Step::Visit { mass, probability: mass * self.tree.onwards[next].none })
    }
}

/// The states that a walk leaves open, ready to be drawn from.
///
/// Their subtrees are laid end to end in the order of the walk. A draw picks a point on that line, and walks to it from
/// the nearest of the copies of the walk that were kept along the way.
pub struct Remainder {
    tree: Tree,
    threshold: f64,
    stops: Vec<Stop>,
    /// Their probability.
    pub mass: f64,
}

/// A walk in progress, with the open mass before it.
struct Stop {
    before: f64,
    faults: Vec<Fault>,
    stack: Vec<(usize, f64)>,
}

impl Remainder {
    /// No more stops are kept than this: a few megabytes, and a draw walks a ten-thousandth of the tree.
    const STOPS: usize = 1 << 14;

    pub fn new(tree: Tree, threshold: f64, pace: &mut Pace) -> Limited<Self> {
        let (mut walk, mut stops, mut mass) = (tree.walk(threshold), Vec::new(), 0.0);
        let (mut steps, mut stride) = (0u64, 1);
        while let Some(step) = walk.next() {
            pace.spend(1)?;
            if let Step::Open { mass: more, .. } = step {
                mass += more;
            }
            if steps % stride == 0 {
                stops.push(Stop { before: mass, faults: walk.faults.clone(), stack: walk.stack.clone() });
            }
            if stops.len() > Self::STOPS {
                (stops, stride) = (stops.into_iter().step_by(2).collect(), 2 * stride);
            }
            steps += 1;
        }
        Ok(Self { tree, threshold, stops, mass })
    }

    /// Draws one of the states by its probability. Some must be open.
    pub fn draw(&self, stream: &mut Stream) -> Vec<Fault> {
        loop {
            // Only rounding can make an attempt miss.
            if let Some(faults) = self.attempt(stream) {
                return faults;
            }
        }
    }

    fn attempt(&self, stream: &mut Stream) -> Option<Vec<Fault>> {
        let (tree, point) = (&self.tree, stream.uniform() * self.mass);
        let stop = &self.stops[self.stops.partition_point(|stop| stop.before <= point) - 1];
        let (faults, stack, mut passed) = (stop.faults.clone(), stop.stack.clone(), stop.before);
        let mut walk = Walk { tree, threshold: self.threshold, faults, stack, started: true };
        let (branch, alone) = walk.find_map(|step| {
            let Step::Open { mass, branch, alone } = step else { return None };
            passed += mass;
            (passed > point).then_some((branch, alone))
        })?;
        let first = match alone {
            true => &tree.branches[branch],
            false => tree.first_fault(branch, stream.uniform() * tree.onwards[branch].any)?,
        };
        let all = std::iter::successors(Some(first), |last| tree.first_fault(last.next, stream.uniform()));
        walk.faults.extend(all.map(|branch| branch.fault));
        Some(walk.faults)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use flowrel_model::testing::{Dice, control};

    use super::*;

    const LAWS: [&[f64]; 6] =
        [&[1.0], &[0.1, 0.9], &[0.6, 0.4], &[0.0, 1.0], &[0.2, 0.0, 0.1, 0.7], &[0.3, 0.7, 0.0]];

    /// Each state's probability, by its levels.
    fn every_state(laws: &[Vec<f64>]) -> BTreeMap<Vec<usize>, f64> {
        laws.iter().fold(BTreeMap::from([(Vec::new(), 1.0)]), |states, law| {
            let levels = law.iter().enumerate();
            let longer = |(level, chance)| {
                states.iter().map(move |(start, so_far)| ([start, &[level][..]].concat(), so_far * chance))
            };
            levels.flat_map(longer).collect()
        })
    }

    fn levels(laws: &[Vec<f64>], faults: &[Fault]) -> Vec<usize> {
        let mut levels: Vec<_> = laws.iter().map(|law| law.len() - 1).collect();
        faults.iter().for_each(|fault| levels[fault.component as usize] = fault.level as usize);
        levels
    }

    #[test]
    fn a_walk_visits_states_once_and_draws_follow_the_law_of_the_rest() {
        const DRAWS: f64 = 20_000.0;
        for seed in 0..60 {
            let (dice, control) = (&mut Dice::new(seed), control(|_| ()));
            let laws: Vec<_> = (0..dice.below(7)).map(|_| dice.pick(&LAWS).to_vec()).collect();
            let (tree, threshold) = (Tree::new(&laws), dice.pick(&[1.0, 0.1, 0.01, 0.0]));
            let (mut left, mut walk) = (every_state(&laws), tree.walk(threshold));
            while let Some(step) = walk.next() {
                if let Step::Visit { probability, .. } = step {
                    assert!(
                        (left.remove(&levels(&laws, walk.faults())).unwrap() - probability).abs() < 1e-15
                    );
                }
            }
            let remainder = Remainder::new(tree, threshold, &mut Pace::new(&control)).unwrap();
            assert!((remainder.mass - left.values().sum::<f64>()).abs() < 1e-14);
            if remainder.mass == 0.0 {
                continue;
            }
            let (stream, mut counts) = (&mut Stream::new(seed, 0), BTreeMap::new());
            for _ in 0..DRAWS as usize {
                *counts.entry(levels(&laws, &remainder.draw(stream))).or_insert(0.0) += 1.0;
            }
            assert!(counts.keys().all(|state| left[state] > 0.0));
            for (state, probability) in left {
                let expected = DRAWS * probability / remainder.mass;
                assert!((counts.get(&state).unwrap_or(&0.0) - expected).abs() <= 5.0 * expected.sqrt() + 3.0);
            }
        }
    }
}

//! The cases for an allocator whose regions all have one size, such as a page allocator or a pool.
//!
//! It has nothing to split or to merge. What is left to go wrong is that two pieces overlap, that one
//! lies outside the heap, or that a freed one never comes back.

use fastrand::Rng;

use super::{Case, ORDERS, OptionalCalls, random_name};
use crate::audit::model::steps::Step;

const RANDOM_STEPS: usize = 160;
const ROUNDS: usize = 100;

/// One size of heap, with what runner/survey.rs has measured on it.
#[derive(Clone, Copy)]
pub struct Pool {
    pub heap_size: usize,
    pub region_size: usize,
    /// The number of pieces that the new heap grants, unless that is too many to ask for.
    pub capacity: Option<usize>,
    pub has_self_check: bool,
}

impl Pool {
    fn case(self, name: &str, pieces: usize) -> Case {
        self.take(Case::new(name, self.heap_size), pieces)
    }

    fn take(self, case: Case, pieces: usize) -> Case {
        case.allocate(&vec![self.region_size; pieces])
    }

    pub fn directed(self) -> Vec<Case> {
        let mut cases = Vec::new();
        for order in ORDERS {
            cases.push(self.take(self.case("three pieces", 3).free(&order), 4).free_all());
        }
        let mut repeating = self.case("the same calls again and again", 0);
        for name in 0..ROUNDS {
            repeating = self.take(repeating, 1).free(&[name]);
        }
        cases.push(repeating);

        let Some(all) = self.capacity else {
            return cases;
        };
        let full = |name: &str| self.case(name, all);
        let every_second: Vec<usize> = (0..all).step_by(2).collect();
        cases.extend([
            self.take(full("one piece too many"), 2).free_all(),
            self.take(full("all pieces again").free_all(), all + 1),
            self.take(full("all pieces again").free(&Vec::from_iter(0..all)), all + 1),
            self.take(full("every second piece again").free(&every_second), every_second.len() + 1),
        ]);
        for name in [0, all / 2, all - 1] {
            cases.push(self.take(full("one piece again").free(&[name]), 2));
        }
        cases
    }

    /// Calls the init again on a used heap.
    pub fn restart(self) -> Case {
        self.take(self.case("a second init", 3).free(&[1]).then(Step::start(self.heap_size, 1)), 3)
    }

    pub fn random(self, seed: u64, runs: u32) -> impl Iterator<Item = Case> {
        let mut rng = Rng::with_seed(seed);
        (1..=runs).map(move |run| {
            let mut case = self.case(&random_name(run, seed), 0);
            if self.has_self_check && run % 8 == 1 {
                case = case.then(Step::SelfCheck);
            }
            // The runner gives each request the one size, whatever a step says.
            case.random_calls(&mut rng, RANDOM_STEPS, self.region_size, OptionalCalls::default())
                .free_all()
        })
    }
}

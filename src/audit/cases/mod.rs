//! The steps that each kind of subject is taken through.

mod edges;
pub mod heap;
pub mod holes;
pub mod map;

use fastrand::Rng;

use super::model::steps::{Kind, Step};
use crate::replay::Action;

/// The number of random runs, where time is no measure.
pub const USUAL_RUNS: u32 = 12;

#[derive(Clone)]
pub struct Case {
    pub name: String,
    pub steps: Vec<Step>,
    pub is_random: bool,
    regions: usize,
}

/// The calls that a subject has besides allocate and free.
#[derive(Clone, Copy, Default)]
pub struct Calls {
    pub realloc: bool,
    pub calloc: bool,
    pub aligned: bool,
}

impl Case {
    pub fn new(name: impl Into<String>, heap_size: usize) -> Self {
        Self::starting(name, Step::start(heap_size, 1))
    }

    pub fn starting(name: impl Into<String>, start: Step) -> Self {
        Self { name: name.into(), steps: vec![start], is_random: false, regions: 0 }
    }

    pub fn then(mut self, step: Step) -> Self {
        self.steps.push(step);
        self
    }

    /// Allocates each size in turn. A case's regions are named 0, 1, 2 and so on.
    pub fn allocate(self, sizes: &[usize]) -> Self {
        sizes.iter().fold(self, |case, &size| case.request(size, Kind::Plain))
    }

    pub fn request(mut self, size: usize, kind: Kind) -> Self {
        self.steps.push(Step::Allocate { name: self.regions, size: size.max(1), kind });
        self.regions += 1;
        self
    }

    pub fn resize(self, name: usize, size: usize) -> Self {
        self.then(Step::Resize { name, size })
    }

    pub fn free(mut self, names: &[usize]) -> Self {
        self.steps.extend(names.iter().map(|&name| Step::Free { name }));
        self
    }

    /// Frees whatever is left, newest first.
    pub fn free_all(self) -> Self {
        let mut left: Vec<usize> = (0..self.regions).rev().collect();
        for step in &self.steps {
            left.retain(|&name| *step != Step::Free { name });
        }
        self.free(&left)
    }

    /// Adds random calls, with sizes up to `largest`.
    pub fn churn(mut self, rng: &mut Rng, length: usize, largest: usize, calls: Calls) -> Self {
        let mut live: Vec<usize> = Vec::new();
        self.is_random = true;
        for _ in 0..length {
            let scale = if rng.bool() { largest } else { largest / 8 };
            let size = rng.u64(1..=scale.max(1) as u64) as usize;
            self = if live.is_empty() || rng.u8(0..100) < if calls.realloc { 44 } else { 58 } {
                live.push(self.regions);
                match if calls.calloc || calls.aligned { rng.u8(0..6) } else { 5 } {
                    0 if calls.calloc => self.request(size, Kind::Zeroed { count: 1 }),
                    1 if calls.aligned => {
                        let to = 32 << rng.u8(0..4);
                        self.request(size.next_multiple_of(to), Kind::Aligned { to })
                    }
                    _ => self.allocate(&[size]),
                }
            } else if calls.realloc && rng.u8(0..100) < 40 {
                self.resize(live[rng.usize(..live.len())], size)
            } else {
                self.free(&[live.swap_remove(rng.usize(..live.len()))])
            };
        }
        self
    }

    /// Adds a trace. For a subject that cannot resize, a resize is an allocation and a free.
    pub fn follow(mut self, trace: &[Action], resizes: bool) -> Self {
        let mut names = std::collections::HashMap::new();
        for &action in trace {
            self = match action {
                Action::Hold { slot, size, .. } => {
                    let size = crate::input::text::saturate(size).max(1);
                    match names.get(&slot) {
                        Some(&name) if resizes => self.resize(name, size),
                        _ => {
                            let old = names.insert(slot, self.regions);
                            self.allocate(&[size]).free(old.as_slice())
                        }
                    }
                }
                Action::Release { slot } => self.free(names.remove(&slot).as_slice()),
                Action::Nothing => self,
            };
        }
        self
    }
}

fn random_name(run: u32, seed: u64) -> String {
    format!("random run {run} of seed {seed}")
}

/// Every order of three things.
const ORDERS: [[usize; 3]; 6] = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];

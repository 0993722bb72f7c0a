//! What the audit asks a subject to do.

pub mod common;
pub mod holes;
pub mod map;

use fastrand::Rng;

use crate::command::trace::Action;

/// Regions go by a name and not by an address, so that any step can be left out of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// Makes a heap of `words` words. Only a hole manager has words of more than one byte.
    Start {
        words: usize,
        word_size: usize,
    },
    Allocate {
        name: usize,
        size: usize,
    },
    /// Resizes NULL if there is no such region.
    Resize {
        name: usize,
        size: usize,
    },
    /// Skipped if there is no such region.
    Free {
        name: usize,
    },
    Method(holes::Method),
}

impl Step {
    pub fn size(self) -> Option<usize> {
        match self {
            Self::Allocate { size, .. } | Self::Resize { size, .. } => Some(size),
            _ => None,
        }
    }

    pub fn with_size(self, size: usize) -> Self {
        match self {
            Self::Allocate { name, .. } => Self::Allocate { name, size },
            Self::Resize { name, .. } => Self::Resize { name, size },
            other => other,
        }
    }
}

#[derive(Clone)]
pub struct Case {
    pub name: String,
    pub steps: Vec<Step>,
    regions: usize,
}

/// The cases for one subject.
#[derive(Default)]
pub struct Plan {
    pub directed: Vec<Case>,
    pub random: Vec<Case>,
}

impl Case {
    pub fn new(name: impl Into<String>, heap_size: usize) -> Self {
        Self::starting(name, Step::Start { words: heap_size, word_size: 1 })
    }

    pub fn starting(name: impl Into<String>, start: Step) -> Self {
        Self { name: name.into(), steps: vec![start], regions: 0 }
    }

    pub fn then(mut self, step: Step) -> Self {
        self.steps.push(step);
        self
    }

    /// Allocates each size in turn. A case's regions are named 0, 1, 2 and so on.
    pub fn allocate(mut self, sizes: &[usize]) -> Self {
        for &size in sizes {
            self.steps.push(Step::Allocate { name: self.regions, size: size.max(1) });
            self.regions += 1;
        }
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
        let is_left = |name: &usize| !self.steps.contains(&Step::Free { name: *name });
        let left: Vec<usize> = (0..self.regions).rev().filter(is_left).collect();
        self.free(&left)
    }

    /// Adds random calls, with sizes up to `largest`.
    pub fn churn(mut self, rng: &mut Rng, length: usize, largest: usize, resizes: bool) -> Self {
        let mut live: Vec<usize> = Vec::new();
        for _ in 0..length {
            let scale = if rng.bool() { largest } else { largest / 8 };
            let size = rng.u64(1..=scale.max(1) as u64) as usize;
            self = if live.is_empty() || rng.u8(0..100) < if resizes { 44 } else { 58 } {
                live.push(self.regions);
                self.allocate(&[size])
            } else if resizes && rng.u8(0..100) < 40 {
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
                    let size = crate::command::text::saturate(size).max(1);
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

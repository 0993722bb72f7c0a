//! Writes the cases: the lists of steps that a subject is taken through.
//!
//! In go a seed and what is known of a heap, and out come `Case`s. A *directed* case aims at one
//! decision of an allocator, such as a merge with both neighbours. A *random run* is a long case
//! from the seed. Nothing here runs a subject. Read `Case` below first, and then `heap.rs`.
//!
//! - `heap.rs`, `edges.rs` and `limits.rs`: for any allocator like malloc.
//! - `pieces.rs`: for one whose regions all have one size.
//! - `map.rs`: for a CMPT201 map.
//! - `holes.rs`: for a COP4600 hole manager.

pub mod edges;
pub mod heap;
pub mod holes;
pub mod limits;
pub mod map;
pub mod pieces;

use std::collections::{HashMap, HashSet};

use fastrand::Rng;

use super::model::steps::{Kind, Step};
use crate::input::numbers::saturate;
use crate::replay::Action;

/// A list of steps, with methods that each add some. `Case::new(name, 1024).allocate(&[8, 24]).free(&[0])`
/// allocates two regions in a heap of 1,024 bytes, and frees the first.
#[derive(Clone)]
pub struct Case {
    pub name: String,
    pub steps: Vec<Step>,
    pub is_random: bool,
    /// The number of regions so far, which is the name of the next one.
    regions: usize,
}

/// Which functions a subject has besides allocate and free.
#[derive(Clone, Copy, Default)]
pub struct OptionalCalls {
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

    /// Adds one allocation. A size of 0 becomes 1, since the courses differ on what malloc(0) does.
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

    pub fn free_newest(self) -> Self {
        let newest = self.regions - 1;
        self.free(&[newest])
    }

    /// Frees whatever is left, newest first.
    pub fn free_all(self) -> Self {
        let mut freed: HashSet<usize> = HashSet::new();
        for step in &self.steps {
            if let Step::Free { name } = *step {
                freed.insert(name);
            }
        }
        let left: Vec<usize> =
            (0..self.regions).rev().filter(|name| !freed.contains(name)).collect();
        self.free(&left)
    }

    /// Adds `length` random calls, with sizes up to `largest`.
    pub fn random_calls(
        mut self,
        rng: &mut Rng,
        length: usize,
        largest: usize,
        calls: OptionalCalls,
    ) -> Self {
        // With these odds, slightly more regions are allocated than freed, so the heap slowly fills.
        let percent_allocating = if calls.realloc { 44 } else { 58 };
        let mut live: Vec<usize> = Vec::new();
        self.is_random = true;
        for _ in 0..length {
            let scale = if rng.bool() { largest } else { largest / 8 };
            let size = rng.u64(1..=scale.max(1) as u64) as usize;
            self = if live.is_empty() || rng.u8(0..100) < percent_allocating {
                live.push(self.regions);
                self.random_request(rng, size, calls)
            } else if calls.realloc && rng.u8(0..100) < 40 {
                self.resize(live[rng.usize(..live.len())], size)
            } else {
                self.free(&[live.swap_remove(rng.usize(..live.len()))])
            };
        }
        self
    }

    /// Adds a malloc, or now and then a calloc or an aligned request.
    fn random_request(self, rng: &mut Rng, size: usize, calls: OptionalCalls) -> Self {
        if !calls.calloc && !calls.aligned {
            return self.allocate(&[size]);
        }
        match rng.u8(0..6) {
            0 if calls.calloc => self.request(size, Kind::Zeroed { count: 1 }),
            1 if calls.aligned => {
                let to = 32 << rng.u8(0..4);
                self.request(size.next_multiple_of(to), Kind::Aligned { to })
            }
            _ => self.allocate(&[size]),
        }
    }

    /// Adds a trace. If the subject has no realloc, a resize becomes an allocation and a free.
    pub fn follow(mut self, trace: &[Action], has_realloc: bool) -> Self {
        // This maps each live slot of the trace to its region's name in the case.
        let mut names = HashMap::new();
        for &action in trace {
            self = match action {
                Action::Hold { slot, size, .. } => {
                    let size = saturate(size).max(1);
                    match names.get(&slot) {
                        Some(&name) if has_realloc => self.resize(name, size),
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

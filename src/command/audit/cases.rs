//! What the audit asks a program to do.

use fastrand::Rng;

use crate::memmanager::MAP_SIZE;
use crate::memmanager::bytes::arena::{Arena, Image};
use crate::memmanager::bytes::bins::limit_of;

const RANDOM_STEPS: usize = 150;
const ALL_CHUNKS: usize = MAP_SIZE - Image::FIRST;
const LARGEST_REQUEST: usize = ALL_CHUNKS - Image::OVERHEAD;

/// Regions go by a name and not by an address, so that any step can be left out of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Allocate {
        name: usize,
        size: usize,
    },
    /// Skipped if that allocation was left out or refused.
    Free {
        name: usize,
    },
}

pub struct Case {
    pub name: String,
    pub steps: Vec<Step>,
}

impl Case {
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), steps: Vec::new() }
    }

    /// Allocates each size in turn. A case's regions are named 0, 1, 2 and so on.
    pub fn allocate(mut self, sizes: &[usize]) -> Self {
        let first = self.steps.iter().filter(|step| matches!(step, Step::Allocate { .. })).count();
        self.steps.extend((first..).zip(sizes).map(|(name, &size)| Step::Allocate { name, size }));
        self
    }

    pub fn free(mut self, names: &[usize]) -> Self {
        self.steps.extend(names.iter().map(|&name| Step::Free { name }));
        self
    }
}

/// Small cases, each aimed at one decision. A request of 4 is a spacer that keeps holes apart.
pub fn directed() -> Vec<Case> {
    let hole = |name: &str| Case::new(name).allocate(&[100, 4]).free(&[0]);
    let four = |name: &str| Case::new(name).allocate(&[40, 60, 80, 4]);
    let two_holes =
        |name: &str, a: usize, b: usize| Case::new(name).allocate(&[a, 4, b, 4]).free(&[0, 2]);
    let mut cases = vec![
        Case::new("rounding").allocate(&[1, 2, 3, 4, 5, 7, 8, 9]),
        hole("exact fit").allocate(&[100]),
        hole("remainder of 4").allocate(&[96]),
        hole("remainder of 8").allocate(&[92]),
        four("no merge").free(&[1]),
        four("merge with the older neighbour").free(&[0, 1]),
        four("merge with the newer neighbour").free(&[2, 1]),
        four("merge on both sides").free(&[0, 2, 1]),
        four("merge with the unused rest").free(&[3, 2, 1, 0]),
        two_holes("best fit across bins", 400, 40).allocate(&[36]),
        two_holes("best fit within a bin", 240, 140).allocate(&[136]),
        two_holes("sorted bin", 140, 240).allocate(&[200, 130]),
        two_holes("equal sizes", 12, 12).allocate(&[12, 12, 12]),
        Case::new("full map").allocate(&[LARGEST_REQUEST, 1]).free(&[0]),
        Case::new("nearly full map").allocate(&[LARGEST_REQUEST - 4, 1]).free(&[0]),
        Case::new("first and last chunk").allocate(&[4, LARGEST_REQUEST - 16, 4]).free(&[0, 2, 1]),
        Case::new("too large").allocate(&[LARGEST_REQUEST + 1, 65_533, 65_535, 65_536]),
    ];
    for bin in 0..Image::BINS - 1 {
        let at_limit = limit_of::<Image>(bin) - Image::OVERHEAD;
        for (place, size) in [("at", at_limit), ("just past", at_limit + 1)] {
            let case = Case::new(format!("{place} the limit of bin {bin}"));
            cases.push(case.allocate(&[size, 4]).free(&[0]).allocate(&[size]));
        }
    }
    cases
}

/// Runs that differ in scale, so that some crowd the exact bins and some fill the map.
pub fn random(seed: u64, runs: u32) -> impl Iterator<Item = Case> {
    let mut rng = Rng::with_seed(seed);
    (1..=runs).zip([40, 300, 2000, 12_000].into_iter().cycle()).map(move |(run, largest)| {
        let mut live: Vec<usize> = Vec::new();
        let step = |name: usize| {
            if live.is_empty() || rng.u8(0..100) < 58 {
                live.push(name);
                let scale = if rng.bool() { largest } else { largest / 8 };
                Step::Allocate { name, size: rng.u16(1..=scale).into() }
            } else {
                Step::Free { name: live.swap_remove(rng.usize(..live.len())) }
            }
        };
        Case {
            name: format!("random run {run} of seed {seed}"),
            steps: (0..RANDOM_STEPS).map(step).collect(),
        }
    })
}

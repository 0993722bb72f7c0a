//! The cases for a CMPT201 map. Its format is fixed, so they can aim at exact sizes.

use fastrand::Rng;

use super::{Case, OptionalCalls, random_name};
use crate::memmanager::MAP_SIZE;
use crate::memmanager::bytes::arena::{Arena, Image};
use crate::memmanager::bytes::bins::limit_of;

const RANDOM_STEPS: usize = 150;
const ALL_CHUNKS: usize = MAP_SIZE - Image::FIRST;
const LARGEST_REQUEST: usize = ALL_CHUNKS - Image::OVERHEAD;

pub fn all(seed: u64, runs: u32) -> Vec<Case> {
    let mut rng = Rng::with_seed(seed);
    // The runs differ in scale, so that some crowd the exact bins and some fill the map.
    let scales = (1..=runs).zip([40, 300, 2000, 12_000].into_iter().cycle());
    let random = scales.map(|(run, largest)| {
        case(random_name(run, seed)).random_calls(
            &mut rng,
            RANDOM_STEPS,
            largest,
            OptionalCalls::default(),
        )
    });
    directed().into_iter().chain(random).collect()
}

pub fn case(name: impl Into<String>) -> Case {
    Case::new(name, MAP_SIZE)
}

/// Small cases, each aimed at one decision. A request of 4 is a spacer that keeps holes apart.
fn directed() -> Vec<Case> {
    let hole = |name: &str| case(name).allocate(&[100, 4]).free(&[0]);
    let four = |name: &str| case(name).allocate(&[40, 60, 80, 4]);
    let two_holes =
        |name: &str, a: usize, b: usize| case(name).allocate(&[a, 4, b, 4]).free(&[0, 2]);
    let mut cases = vec![
        case("rounding").allocate(&[1, 2, 3, 4, 5, 7, 8, 9]),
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
        case("only smaller chunks in its own bin")
            .allocate(&[574, 816])
            .free(&[0])
            .allocate(&[704]),
        two_holes("two smaller chunks in its own bin", 140, 160).allocate(&[200]),
        two_holes("equal sizes", 12, 12).allocate(&[12, 12, 12]),
        case("full map").allocate(&[LARGEST_REQUEST, 1]).free(&[0]),
        case("nearly full map").allocate(&[LARGEST_REQUEST - 4, 1]).free(&[0]),
        case("first and last chunk").allocate(&[4, LARGEST_REQUEST - 16, 4]).free(&[0, 2, 1]),
        case("too large").allocate(&[LARGEST_REQUEST + 1, 65_533, 65_535, 65_536]),
    ];
    for bin in 0..Image::BINS - 1 {
        let at_limit = limit_of::<Image>(bin) - Image::OVERHEAD;
        for (place, size) in [("at", at_limit), ("just past", at_limit + 1)] {
            let limit = case(format!("{place} the limit of bin {bin}"));
            cases.push(limit.allocate(&[size, 4]).free(&[0]).allocate(&[size]));
        }
    }
    cases
}

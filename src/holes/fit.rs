//! The two ways of choosing a hole that the course defines.

use std::cmp::Reverse;

use super::Hole;

/// The offset of the smallest hole of at least `words`, the lowest among equals.
pub fn best_fit(words: usize, holes: &[Hole]) -> Option<usize> {
    first_by(words, holes, |hole| hole.words)
}

/// The offset of the largest hole, if it has at least `words`, the lowest among equals.
pub fn worst_fit(words: usize, holes: &[Hole]) -> Option<usize> {
    first_by(words, holes, |hole| Reverse(hole.words))
}

/// The offset of the hole with the lowest `rank`, among those of at least `words`.
fn first_by<Rank: Ord>(
    words: usize,
    holes: &[Hole],
    rank: impl Fn(&Hole) -> Rank,
) -> Option<usize> {
    let fitting = holes.iter().filter(|hole| hole.words >= words);
    fitting.min_by_key(|hole| (rank(hole), hole.offset)).map(|hole| hole.offset)
}

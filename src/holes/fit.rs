//! Best fit and worst fit, the two ways of choosing a hole that the COP4600 course defines.

use std::cmp::Reverse;

use super::Hole;

/// Returns the offset of the smallest hole that has at least `words` words, or `None` if no hole does.
/// A tie goes to the lowest offset.
pub fn best_fit(words: usize, holes: &[Hole]) -> Option<usize> {
    first_by(words, holes, |hole| hole.words)
}

/// Returns the offset of the largest hole, or `None` if no hole has at least `words` words.
/// A tie goes to the lowest offset.
pub fn worst_fit(words: usize, holes: &[Hole]) -> Option<usize> {
    first_by(words, holes, |hole| Reverse(hole.words))
}

/// Returns the offset of the hole with the lowest `rank`, among holes of at least `words` words.
fn first_by<Rank: Ord>(
    words: usize,
    holes: &[Hole],
    rank: impl Fn(&Hole) -> Rank,
) -> Option<usize> {
    let fitting = holes.iter().filter(|hole| hole.words >= words);
    fitting.min_by_key(|hole| (rank(hole), hole.offset)).map(|hole| hole.offset)
}

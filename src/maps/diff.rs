//! Compares two memories by meaning.

use std::collections::BTreeMap;

use crate::memmanager::{Chunk, Memory};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Difference {
    /// The chunks that start at one offset differ, or only one side has one there.
    Chunk { start: usize, a: Option<Chunk>, b: Option<Chunk> },
    /// Both have this region, with other data in it.
    Data { chunk: Chunk, bytes: usize, first_offset: usize },
}

/// Link style, order among equal sizes and the bytes of free chunks do not count.
pub fn differences(a: &Memory, b: &Memory) -> Vec<Difference> {
    let pairs = side_by_side(a.chunks(), b.chunks()).into_iter();
    let compare = |(start, pair): (usize, [Option<Chunk>; 2])| match pair {
        [Some(chunk), other] if Some(chunk) == other => data_difference(a, b, chunk),
        [a, b] => Some(Difference::Chunk { start, a, b }),
    };
    pairs.filter_map(compare).collect()
}

/// The chunks of both sides, by their start.
pub fn side_by_side(
    a: impl IntoIterator<Item = Chunk>,
    b: impl IntoIterator<Item = Chunk>,
) -> BTreeMap<usize, [Option<Chunk>; 2]> {
    let mut pairs: BTreeMap<_, _> =
        a.into_iter().map(|chunk| (chunk.start, [Some(chunk), None])).collect();
    for chunk in b {
        pairs.entry(chunk.start).or_default()[1] = Some(chunk);
    }
    pairs
}

/// Compares the data of a chunk that both sides have.
pub fn data_difference(a: &Memory, b: &Memory, chunk: Chunk) -> Option<Difference> {
    let Chunk { address, capacity, .. } = Some(chunk).filter(|chunk| chunk.in_use)?;
    let region = address.0..address.0 + capacity;
    if a.as_bytes()[region.clone()] == b.as_bytes()[region.clone()] {
        return None;
    }
    let mut unequal = region.filter(|&offset| a.as_bytes()[offset] != b.as_bytes()[offset]);
    let first_offset = unequal.next()?;
    Some(Difference::Data { chunk, bytes: 1 + unequal.count(), first_offset })
}

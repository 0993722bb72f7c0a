//! Compares the chunks of two memories, and the data in their regions.

use std::collections::BTreeMap;

use crate::memmanager::{Chunk, Memory};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Difference {
    /// The chunks that start at one offset differ, or only one side has one there.
    Chunk { start: usize, a: Option<Chunk>, b: Option<Chunk> },
    /// Both sides have this chunk in use, but with different data. `bytes` counts the unequal bytes.
    Data { chunk: Chunk, bytes: usize, first_offset: usize },
}

/// The differences, by address. The link style, the order of equal chunks in a bin, and the bytes
/// inside free chunks are ignored, since two correct allocators may differ in those.
pub fn differences(a: &Memory, b: &Memory) -> Vec<Difference> {
    let pairs = side_by_side(a.chunks(), b.chunks()).into_iter();
    let compare = |(start, pair): (usize, [Option<Chunk>; 2])| match pair {
        [Some(chunk), other] if Some(chunk) == other => data_difference(a, b, chunk),
        [a, b] => Some(Difference::Chunk { start, a, b }),
    };
    pairs.filter_map(compare).collect()
}

/// For each offset at which a chunk starts in `a` or in `b`: the chunk of `a`, and that of `b`.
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
    let region = chunk.address.0..chunk.address.0 + chunk.capacity;
    if !chunk.in_use || a.as_bytes()[region.clone()] == b.as_bytes()[region.clone()] {
        return None;
    }
    let mut unequal = region.filter(|&offset| a.as_bytes()[offset] != b.as_bytes()[offset]);
    let first_offset = unequal.next()?;
    Some(Difference::Data { chunk, bytes: 1 + unequal.count(), first_offset })
}

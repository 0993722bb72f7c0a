//! Finds the chunks of an arena whose tags do not all agree.
//!
//! User data can look like a tag, and merged chunks leave stale tags behind. So one tag is never
//! believed alone: the chunk that it describes must end at a boundary that other tags support.
//! Bytes for which there is no such evidence get the status `Unknown`.

use super::offset_set::{Bitmap, OffsetSet};
use super::tags::{
    claimed_chunk_at, claimed_chunk_before, confirmed_chunk_at, confirmed_chunk_before,
};
use super::tiling::{Status, Tiling};
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::Span;

/// Returns the most likely tiling of a damaged arena.
///
/// - `first_bad` is the start of the first chunk whose tags do not agree.
/// - `listed` has the chunks that the free lists lead to.
/// - `has_one_fault` says whether a tiling leaves nothing wrong except for one tag. Such a tiling
///   is preferred.
#[cold]
pub fn recover<W: Bitmap>(
    map: &impl Arena,
    first_bad: usize,
    listed: OffsetSet<W>,
    has_one_fault: impl Fn(&Tiling<W>) -> bool,
) -> Tiling<W> {
    let evidence = Evidence::gather(map, listed);

    let tiling = evidence.tile(None);
    if has_one_fault(&tiling) {
        return tiling;
    }

    // A wrong tag may happen to match a stale one. A walk over the chunks then accepts a false
    // chunk, and only stops later. So two more tilings are tried. One trusts the tag that stops a
    // walk backwards from the end, and the other trusts the tag at `first_bad`.
    let stopped_at = walk_back(map, map.end()).last().unwrap_or(map.end());
    let candidates = [claimed_chunk_before(map, stopped_at), claimed_chunk_at(map, first_bad)];
    for assumed in candidates.into_iter().flatten() {
        let alternative = evidence.tile(Some(assumed));
        if has_one_fault(&alternative) {
            return alternative;
        }
    }
    tiling
}

/// `end`, and the start of each chunk in front of it for as long as their tags agree.
fn walk_back(map: &impl Arena, end: usize) -> impl Iterator<Item = usize> {
    core::iter::successors(Some(end), |&end| Some(confirmed_chunk_before(map, end)?.start))
}

/// What is known about the boundaries between chunks, before the tiling is chosen.
struct Evidence<'a, A, W> {
    map: &'a A,
    /// The chunks that the lists lead to.
    listed: OffsetSet<W>,
    /// The boundaries that are certain: those reached by walking back over confirmed chunks, from
    /// the end of the map or from a listed free chunk.
    anchors: OffsetSet<W>,
    /// The boundaries that are likely: the anchors, the starts of confirmed chunks, and any offset
    /// from which single tags lead, chunk by chunk, to one of those.
    likely: OffsetSet<W>,
}

impl<'a, A: Arena, W: Bitmap> Evidence<'a, A, W> {
    fn gather(map: &'a A, listed: OffsetSet<W>) -> Self {
        let mut anchors = OffsetSet::new(map);
        let is_whole_and_free = |&start: &usize| {
            confirmed_chunk_at(map, start).is_some() && !map.leading_tag(start).in_use()
        };
        for end in listed.starts().filter(is_whole_and_free).chain([map.end()]) {
            for boundary in walk_back(map, end) {
                if !anchors.insert(boundary) {
                    break;
                }
            }
        }
        let mut likely = anchors.clone();
        for boundary in (map.whole().start..map.end() + 1).step_by(A::GRAIN).rev() {
            if confirmed_chunk_at(map, boundary).is_some()
                || claimed_chunk_at(map, boundary).is_some_and(|chunk| likely.contains(chunk.end()))
            {
                likely.insert(boundary);
            }
            if likely.contains(boundary)
                && let Some(before) = claimed_chunk_before(map, boundary)
            {
                likely.insert(before.start);
            }
        }
        Self { map, listed, anchors, likely }
    }

    /// Walks the whole map. If it comes to the start of `assumed`, it takes that chunk as given.
    fn tile(&self, assumed: Option<Span>) -> Tiling<W> {
        let mut tiling = Tiling::new(self.map);
        let mut start = self.map.whole().start;
        while start < self.map.end() {
            let chunk = match assumed {
                Some(chunk) if chunk.start == start => Some(chunk),
                _ => confirmed_chunk_at(self.map, start).or_else(|| self.chunk_with_one_tag(start)),
            };
            if let Some(chunk) = chunk {
                tiling.add(start, self.status(chunk));
                start = chunk.end();
            } else {
                tiling.add(start, Status::Unknown);
                start = self.anchors.next_after(start);
            }
        }
        tiling
    }

    /// A chunk at `start` that only one of its tags describes. It must end at the next anchor, or
    /// failing that at a likely boundary in front of the anchor.
    fn chunk_with_one_tag(&self, start: usize) -> Option<Span> {
        let anchor = self.anchors.next_after(start);
        let likely_ends =
            (start..anchor).step_by(A::GRAIN).filter(|&end| self.likely.contains(end));
        let is_claimed = |&chunk: &Span| {
            [claimed_chunk_at(self.map, start), claimed_chunk_before(self.map, chunk.end())]
                .contains(&Some(chunk))
        };
        let chunks = [anchor].into_iter().chain(likely_ends).map(|end| Span::between(start, end));
        chunks.filter(is_claimed).find(|&chunk| !self.risks_data(chunk, anchor))
    }

    /// Whether believing in this chunk might free a region that is in use, which can happen if its
    /// tag is a stale one that says "free". `anchor` is the first certain boundary behind the
    /// chunk's start.
    fn risks_data(&self, chunk: Span, anchor: usize) -> bool {
        if self.status(chunk) != Status::Free {
            return false;
        }
        let end_is_certain = chunk.end() == anchor;
        if self.listed.contains(chunk.start) {
            // A list says that a free chunk starts here, so only its end is in doubt.
            return !end_is_certain && claimed_chunk_at(self.map, chunk.start) != Some(chunk);
        }
        // With no list to support it, both ends must be certain, and nothing between them may look
        // like a chunk in use.
        let start_is_certain = chunk.start == self.map.whole().start
            || confirmed_chunk_before(self.map, chunk.start).is_some();
        let is_in_use = |at: usize| {
            confirmed_chunk_at(self.map, at).is_some() && self.map.leading_tag(at).in_use()
        };
        !start_is_certain
            || !end_is_certain
            || (chunk.start..anchor).step_by(A::GRAIN).any(is_in_use)
    }

    /// Whether a chunk is in use, going by the tag that has the right size. If both have the right
    /// size but differ in status, the chunk is free only if a list leads to it.
    fn status(&self, chunk: Span) -> Status {
        let leading = self.map.leading_tag(chunk.start);
        let trailing = self.map.trailing_tag(chunk.end());
        if leading.size() != chunk.size {
            Status::of(trailing)
        } else if trailing.size() != chunk.size || leading == trailing {
            Status::of(leading)
        } else if self.listed.contains(chunk.start) {
            Status::Free
        } else {
            Status::InUse
        }
    }
}

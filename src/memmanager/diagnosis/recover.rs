//! Finds the chunks of an arena whose tags do not all agree.
//!
//! User data can look like a tag, so one tag is never believed alone: it must lead to a boundary
//! that other tags vouch for. What has no such pair of witnesses stays unknown.

use super::offset_set::{Marks, Words};
use super::tags::{claimed_from, claimed_until, confirmed_from, confirmed_until};
use super::tiling::{Status, Tiling};
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::Span;

/// `stuck` is the start of the first chunk whose tags do not agree, and `listed` has the chunks that
/// the lists lead to. `has_one_fault` is whether, by a tiling, one wrong tag is all that is wrong.
#[cold]
pub fn recover<W: Words>(
    map: &impl Arena,
    stuck: usize,
    listed: Marks<W>,
    has_one_fault: impl Fn(&Tiling<W>) -> bool,
) -> Tiling<W> {
    let evidence = Evidence::gather(map, listed);

    let tiling = evidence.tile(None);
    if has_one_fault(&tiling) {
        return tiling;
    }

    // A wrong tag that happens to match a stale one sends a walk astray before it gets stuck. The
    // tag that stopped the walk from the other end is then believed, if that explains everything.
    let from_back = claimed_until(map, walk_back(map, map.end()).last().unwrap_or(map.end()));
    let rivals = [from_back, claimed_from(map, stuck)].into_iter().flatten();
    rivals
        .map(|assumed| evidence.tile(Some(assumed)))
        .find(|rival| has_one_fault(rival))
        .unwrap_or(tiling)
}

/// `end`, and the start of each chunk in front of it for as long as their tags agree.
fn walk_back(map: &impl Arena, end: usize) -> impl Iterator<Item = usize> {
    core::iter::successors(Some(end), |&end| Some(confirmed_until(map, end)?.start))
}

struct Evidence<'a, A, W> {
    map: &'a A,
    /// The chunks that the lists lead to.
    listed: Marks<W>,
    /// Sure boundaries: those on a walk back from the end of the map or from a listed free chunk.
    anchors: Marks<W>,
    /// Likely boundaries: the anchors, the starts of chunks with equal tags, and those from which
    /// a chain of single tags leads to one of these.
    likely: Marks<W>,
}

impl<'a, A: Arena, W: Words> Evidence<'a, A, W> {
    fn gather(map: &'a A, listed: Marks<W>) -> Self {
        let mut anchors = Marks::new(map);
        let is_whole_and_free = |&start: &usize| {
            confirmed_from(map, start).is_some() && !map.leading_tag(start).in_use()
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
            if confirmed_from(map, boundary).is_some()
                || claimed_from(map, boundary).is_some_and(|chunk| likely.contains(chunk.end()))
            {
                likely.insert(boundary);
            }
            if let Some(before) = claimed_until(map, boundary).filter(|_| likely.contains(boundary))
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
            let chunk = assumed
                .filter(|chunk| chunk.start == start)
                .or_else(|| confirmed_from(self.map, start))
                .or_else(|| self.chunk_with_one_tag(start));
            tiling.add(start, chunk.map_or(Status::Unknown, |chunk| self.status(chunk)));
            start = chunk.map_or_else(|| self.anchors.next_after(start), Span::end);
        }
        tiling
    }

    /// A chunk from `start` to the next anchor, or else to a likely boundary in front of that.
    fn chunk_with_one_tag(&self, start: usize) -> Option<Span> {
        let anchor = self.anchors.next_after(start);
        let likely_ends =
            (start..anchor).step_by(A::GRAIN).filter(|&end| self.likely.contains(end));
        let is_claimed = |&chunk: &Span| {
            [claimed_from(self.map, start), claimed_until(self.map, chunk.end())]
                .contains(&Some(chunk))
        };
        let chunks = [anchor].into_iter().chain(likely_ends).map(|end| Span::between(start, end));
        chunks.filter(is_claimed).find(|&chunk| !self.risks_data(chunk, anchor))
    }

    /// Whether a stale tag could be freeing a region in use here. A free chunk needs a list to speak
    /// for it, or else two sure boundaries with nothing like a region between them.
    fn risks_data(&self, chunk: Span, anchor: usize) -> bool {
        let is_region =
            |at: usize| confirmed_from(self.map, at).is_some() && self.map.leading_tag(at).in_use();
        let is_safe_to_free = || {
            if self.listed.contains(chunk.start) {
                return chunk.end() == anchor || claimed_from(self.map, chunk.start) == Some(chunk);
            }
            (chunk.start == self.map.whole().start
                || confirmed_until(self.map, chunk.start).is_some())
                && chunk.end() == anchor
                && !(chunk.start..anchor).step_by(A::GRAIN).any(is_region)
        };
        self.status(chunk) == Status::Free && !is_safe_to_free()
    }

    /// The status in the tag that has the right size. If both have, the lists break a tie.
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

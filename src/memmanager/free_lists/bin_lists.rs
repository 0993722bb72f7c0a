//! The plain finder: the 18 sorted circular lists, kept in the map and nowhere else.

use super::{Finder, FitOrder};
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::bins::{exact_bin, ranged_bin};
use crate::memmanager::bytes::links::Direction::{Backward, Forward};
use crate::memmanager::bytes::links::{LinkStyle, header_of, headers, is_header};
use crate::memmanager::bytes::tag::Span;

/// Has no state: every answer comes from the map. It serves 16-bit arenas only.
#[derive(Clone, Copy)]
pub struct BinLists;

impl BinLists {
    /// The free chunks, each list from its tail: inserted in this order, they form the same lists.
    pub fn oldest_first(map: &impl Arena) -> impl Iterator<Item = Span> {
        let before = |&node: &usize| Some(map.word(Backward.slot(node))).filter(|&n| !is_header(n));
        let list = move |header: usize| core::iter::successors(before(&header), before);
        headers().flat_map(list).map(|start| map.span_at(start))
    }
}

impl<A: Arena> FitOrder<A> for BinLists {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn insert(&mut self, map: &mut A, chunk: Span) {
        let (previous, next) = if let Some(bin) = exact_bin::<A>(chunk.size) {
            (header_of(bin), map.word(header_of(bin)))
        } else {
            let next = first_at_least(map, ranged_bin::<A>(chunk.size), chunk.size);
            (map.word(Backward.slot(next)), next)
        };
        map.set_word(Forward.slot(previous), chunk.start);
        map.set_word(Backward.slot(next), chunk.start);
        map.set_word(Forward.in_chunk::<A>(chunk.start), next);
        map.set_word(Backward.in_chunk::<A>(chunk.start), previous);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn remove(&mut self, map: &mut A, chunk: Span) {
        let next = map.word(Forward.in_chunk::<A>(chunk.start));
        let previous = map.word(Backward.in_chunk::<A>(chunk.start));
        LinkStyle::Chunk.join(map, previous, next);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn best_fit(&self, map: &A, size: usize) -> Option<Span> {
        let node = match exact_bin::<A>(size) {
            Some(bin) => map.word(header_of(bin)),
            None => first_at_least(map, ranged_bin::<A>(size), size),
        };
        chunk_from(map, node)
    }

    fn after(&self, map: &A, chunk: Span) -> Option<Span> {
        chunk_from(map, map.word(Forward.slot(chunk.start)))
    }

    fn largest(&self, map: &A) -> Option<usize> {
        let tails = headers().map(|header| map.word(Backward.slot(header)));
        let last = tails.filter(|&node| !is_header(node)).last()?;
        Some(map.span_at(last).size)
    }
}

impl<A: Arena> Finder<A> for BinLists {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn set_live(&mut self, _start: usize, _live: bool) {}

    /// With no index, only a walk from the first chunk tells a tag from its imitation.
    fn is_live(&self, map: &A, start: usize) -> bool {
        let mut at = A::FIRST;
        while at < start.min(map.end()) {
            at = map.span_at(at).end();
        }
        at == start && at < map.end() && map.leading_tag(at).in_use()
    }
}

/// The first member of `bin` with at least `size` bytes, or else its header.
///
/// It closes in from both ends. The two walks wait for memory side by side, so the second is free.
#[cfg_attr(not(debug_assertions), inline(always))]
fn first_at_least<A: Arena>(map: &A, bin: usize, size: usize) -> usize {
    // The tag of a free chunk is its size.
    let fits = |start: usize| map.word(start) >= size;
    let header = header_of(bin);
    let mut front = map.word(Forward.in_header::<A>(header));
    let mut back = map.word(Backward.in_header::<A>(header));
    if front == header || !fits(back) {
        return header;
    }
    // `back` always fits, and nothing in front of `front` does, so neither reaches the header.
    while !fits(front) {
        let before = map.word(Backward.in_chunk::<A>(back));
        if !fits(before) {
            return back;
        }
        front = map.word(Forward.in_chunk::<A>(front));
        back = before;
    }
    front
}

/// The chunk at `node`. A header stands for the end of its list: the next bins are tried.
#[cfg_attr(not(debug_assertions), inline(always))]
fn chunk_from(map: &impl Arena, node: usize) -> Option<Span> {
    if !is_header(node) {
        return Some(map.span_at(node));
    }
    // A loop over all 18 unrolls into loads from fixed offsets; one that starts at `node` does not.
    for header in headers() {
        let head = map.word(header);
        if header > node && head != header {
            return Some(map.span_at(head));
        }
    }
    None
}

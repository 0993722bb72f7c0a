//! The plain finder: the 18 sorted circular lists, kept in the map and nowhere else.

use super::{Finder, FitOrder};
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::bins::{exact_bin, ranged_bin};
use crate::memmanager::bytes::links::Direction::{Backward, Forward};
use crate::memmanager::bytes::links::{LinkStyle, header_of, headers, is_header};
use crate::memmanager::bytes::tag::Span;

/// The plain finder. It has no fields, because the lists are entirely in the map. It works only on
/// an arena that is laid out as a map, with 16-bit words.
#[derive(Clone, Copy)]
pub struct BinLists;

impl BinLists {
    /// The free chunks, with each list read backwards. Inserting them into empty lists in this
    /// order gives the same lists again.
    pub fn oldest_first(map: &impl Arena) -> impl Iterator<Item = Span> {
        let chunk_before = |&node: &usize| {
            let previous = map.word(Backward.slot(node));
            if is_header(previous) { None } else { Some(previous) }
        };
        let list = move |header: usize| core::iter::successors(chunk_before(&header), chunk_before);
        headers().flat_map(list).map(|start| map.span_at(start))
    }
}

impl<A: Arena> FitOrder<A> for BinLists {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn insert(&mut self, map: &mut A, chunk: Span) {
        let next;
        let previous;
        if let Some(bin) = exact_bin::<A>(chunk.size) {
            previous = header_of(bin);
            next = map.word(previous);
        } else {
            next = first_at_least(map, ranged_bin::<A>(chunk.size), chunk.size);
            previous = map.word(Backward.slot(next));
        }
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

    /// Walks from the first chunk up to `start`. Without an index, that is the only way to tell a
    /// real tag from user data that looks like one.
    fn is_live(&self, map: &A, start: usize) -> bool {
        let mut at = A::FIRST;
        while at < start.min(map.end()) {
            at = map.span_at(at).end();
        }
        at == start && at < map.end() && map.leading_tag(at).in_use()
    }
}

/// The first member of `bin` with at least `size` bytes, or the bin's header if there is none.
///
/// It searches from both ends of the list at once. A walk mostly waits for memory, and the
/// processor overlaps the two waits, so the second walk costs almost nothing.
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

/// The chunk at `node`. If `node` is a header, its list has run out, and the result is the first
/// chunk of the next bin that has any.
#[cfg_attr(not(debug_assertions), inline(always))]
fn chunk_from(map: &impl Arena, node: usize) -> Option<Span> {
    if !is_header(node) {
        return Some(map.span_at(node));
    }
    // Looping over all 18 headers is faster than starting at `node`, because the compiler can
    // unroll it into loads from fixed offsets.
    for header in headers() {
        let head = map.word(header);
        if header > node && head != header {
            return Some(map.span_at(head));
        }
    }
    None
}

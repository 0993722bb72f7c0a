//! The plain finder: the 18 sorted circular lists, kept in the map and nowhere else.

use core::borrow::BorrowMut;

use super::arena::{Arena, Image};
use super::bins::bin_of;
use super::finder::Finder;
use super::links::Direction::{Backward, Forward};
use super::links::{LinkStyle, header_of, headers, is_header};
use super::tag::Span;

/// Has no state: every answer comes from the map.
#[derive(Clone, Copy)]
pub struct BinLists;

impl<A: BorrowMut<Image>> Finder<A> for BinLists {
    #[inline]
    fn insert(&mut self, map: &mut A, chunk: Span) {
        let next = first_at_least(map.borrow(), bin_of::<A>(chunk.size), chunk.size);
        let previous = map.word(Backward.slot(next));
        LinkStyle::Chunk.join(map, previous, chunk.start);
        LinkStyle::Chunk.join(map, chunk.start, next);
    }

    #[inline]
    fn remove(&mut self, map: &mut A, chunk: Span) {
        let next = map.word(Forward.slot(chunk.start));
        let previous = map.word(Backward.slot(chunk.start));
        LinkStyle::Chunk.join(map, previous, next);
    }

    #[inline]
    fn best_fit(&self, map: &A, size: usize) -> Option<Span> {
        let map: &Image = map.borrow();
        chunk_from(map, first_at_least(map, bin_of::<A>(size), size))
    }

    fn after(&self, map: &A, chunk: Span) -> Option<Span> {
        chunk_from(map.borrow(), map.word(Forward.slot(chunk.start)))
    }

    fn largest(&self, map: &A) -> Option<usize> {
        let tails = headers().map(|header| map.word(Backward.slot(header)));
        let last = tails.filter(|&node| !is_header(node)).last()?;
        Some(map.span_at(last).size)
    }

    #[inline]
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
#[inline]
fn first_at_least(map: &Image, bin: usize, size: usize) -> usize {
    let header = header_of(bin);
    let mut node = map.word(Forward.slot(header));
    while node != header && map.span_at(node).size < size {
        node = map.word(Forward.slot(node));
    }
    node
}

/// The chunk at `node`. A header stands for the end of its list: the next bins are tried.
#[inline]
fn chunk_from(map: &Image, node: usize) -> Option<Span> {
    if !is_header(node) {
        return Some(map.span_at(node));
    }
    let heads = headers().filter(|&header| header > node).map(|header| map.word(header));
    heads.into_iter().find(|&head| !is_header(head)).map(|head| map.span_at(head))
}

//! The chunks beyond the table in a memory of up to 64 KB. There is room for few, so one list does.

use super::FitOrder;
use super::chain::{self, NONE, free_chunk};
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::Span;

/// Has no state: its head is the forward link of the chunk at `NONE`.
#[derive(Clone, Copy)]
pub struct SortedList;

/// The two nodes between which a new chunk of `size` bytes belongs.
#[cfg_attr(not(debug_assertions), inline(always))]
fn place_of<A: Arena>(arena: &A, size: usize) -> (usize, usize) {
    let mut previous = NONE;
    loop {
        let next = chain::next(arena, previous);
        if next == NONE || free_chunk(arena, next).size >= size {
            return (previous, next);
        }
        previous = next;
    }
}

impl<A: Arena> FitOrder<A> for SortedList {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn insert(&mut self, arena: &mut A, chunk: Span) {
        let (previous, next) = place_of(arena, chunk.size);
        chain::join(arena, previous, chunk.start);
        chain::join(arena, chunk.start, next);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn remove(&mut self, arena: &mut A, chunk: Span) {
        chain::unlink(arena, chunk.start);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn best_fit(&self, arena: &A, size: usize) -> Option<Span> {
        let (_, start) = place_of(arena, size);
        (start != NONE).then(|| free_chunk(arena, start))
    }

    fn after(&self, arena: &A, chunk: Span) -> Option<Span> {
        let next = chain::next(arena, chunk.start);
        (next != NONE).then(|| free_chunk(arena, next))
    }

    fn largest(&self, arena: &A) -> Option<usize> {
        let (last, _) = place_of(arena, usize::MAX);
        (last != NONE).then(|| arena.word(last))
    }
}

//! The free chunks that are too large for the table, in a memory of up to 64 KB. Only a few such
//! chunks fit in that memory, so one sorted list is fast enough.

use super::FitOrder;
use super::chain::{self, NONE, free_chunk};
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::Span;

/// A list of free chunks, from the smallest up. It has no fields, because the forward link of the
/// dummy chunk at `NONE` leads to the first chunk.
#[derive(Clone, Copy)]
pub struct SortedList;

/// A place in the list, between two chunks. Either may be `NONE`.
struct Gap {
    previous: usize,
    next: usize,
}

/// Where a new chunk of `size` bytes belongs: in front of the first that is at least as large.
#[cfg_attr(not(debug_assertions), inline(always))]
fn gap_for<A: Arena>(arena: &A, size: usize) -> Gap {
    let mut previous = NONE;
    loop {
        let next = chain::next(arena, previous);
        // This emits no instruction. It keeps the compiler from unrolling the loop, which on a
        // Cortex-M costs hundreds of bytes of flash and gains nothing.
        core::hint::black_box(());
        if next == NONE || free_chunk(arena, next).size >= size {
            return Gap { previous, next };
        }
        previous = next;
    }
}

impl<A: Arena> FitOrder<A> for SortedList {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn insert(&mut self, arena: &mut A, chunk: Span) {
        let Gap { previous, next } = gap_for(arena, chunk.size);
        chain::join(arena, previous, chunk.start);
        chain::join(arena, chunk.start, next);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn remove(&mut self, arena: &mut A, chunk: Span) {
        chain::unlink(arena, chunk.start);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn best_fit(&self, arena: &A, size: usize) -> Option<Span> {
        let start = gap_for(arena, size).next;
        if start == NONE { None } else { Some(free_chunk(arena, start)) }
    }

    fn after(&self, arena: &A, chunk: Span) -> Option<Span> {
        let next = chain::next(arena, chunk.start);
        if next == NONE { None } else { Some(free_chunk(arena, next)) }
    }

    fn largest(&self, arena: &A) -> Option<usize> {
        let last = gap_for(arena, usize::MAX).previous;
        if last == NONE { None } else { Some(arena.word(last)) }
    }
}

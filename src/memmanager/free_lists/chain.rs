//! The doubly linked lists of the tuned finder. The links are in the free chunks, like those of the
//! bins, but these lists are not circular: the last forward link is [`NONE`], and the backward link
//! of a list's head is not kept up to date.
//!
//! The first three words of the arena are a dummy chunk at offset `NONE`. So `join(last, NONE)` can
//! write the dummy's backward link, which nothing reads, and needs no test for the list's end.
//!
//! `SortedList` uses the dummy as its head, so its first real chunk does have a valid backward
//! link.

use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::links::Direction::{Backward, Forward};
use crate::memmanager::bytes::tag::Span;

/// The link that leads to no chunk.
pub const NONE: usize = 0;

/// The free chunk at `start`. The in-use bit of a free chunk is 0, so its tag is its size.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn free_chunk(arena: &impl Arena, start: usize) -> Span {
    Span { start, size: arena.word(start) }
}

#[cfg_attr(not(debug_assertions), inline(always))]
pub fn next<A: Arena>(arena: &A, start: usize) -> usize {
    arena.link(start, Forward.in_chunk::<A>(start))
}

#[cfg_attr(not(debug_assertions), inline(always))]
pub fn previous<A: Arena>(arena: &A, start: usize) -> usize {
    arena.link(start, Backward.in_chunk::<A>(start))
}

/// Makes `second` follow `first`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn join<A: Arena>(arena: &mut A, first: usize, second: usize) {
    arena.set_word(Forward.in_chunk::<A>(first), second);
    arena.set_word(Backward.in_chunk::<A>(second), first);
}

/// Takes a chunk out of its list. It must not be the list's head.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn unlink<A: Arena>(arena: &mut A, start: usize) {
    join(arena, previous(arena, start), next(arena, start));
}

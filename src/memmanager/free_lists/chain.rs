//! The tuned finder's lists. They run through the free chunks, like the bins', but are not
//! circular: the last forward link is [`NONE`], and a head's backward link means nothing.
//!
//! The first three words of the arena stand for a chunk at `NONE`. Its backward link is scratch
//! space, so a store to it needs no branch around it.

use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::links::Direction::{Backward, Forward};
use crate::memmanager::bytes::tag::Span;

pub const NONE: usize = 0;

/// The tag of a free chunk is its size.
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

/// Takes out a chunk that is not a head.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn unlink<A: Arena>(arena: &mut A, start: usize) {
    join(arena, previous(arena, start), next(arena, start));
}

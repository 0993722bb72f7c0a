//! Reads chunks from tags that may be wrong, without ever reading outside the arena.
//!
//! A chunk is *claimed* if one tag describes it, and *confirmed* if its other tag agrees. A
//! *boundary* is an offset at which a chunk could start or end.

use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::Span;

/// Whether `offset`, which may be any number, is a boundary.
#[inline]
pub fn is_boundary<A: Arena>(arena: &A, offset: usize) -> bool {
    let whole = arena.whole();
    let distance = offset.wrapping_sub(whole.start);
    distance <= whole.size && distance & (A::GRAIN - 1) == 0
}

#[inline]
fn is_chunk_size<A: Arena>(size: usize, room: usize) -> bool {
    A::MIN_CHUNK <= size && size <= room && size & (A::GRAIN - 1) == 0
}

/// The chunk that the leading tag at the boundary `start` describes, if there could be one.
#[inline]
pub fn claimed_chunk_at<A: Arena>(arena: &A, start: usize) -> Option<Span> {
    let room = arena.end() - start;
    let size = if room > 0 { arena.leading_tag(start).size() } else { 0 };
    if is_chunk_size::<A>(size, room) { Some(Span { start, size }) } else { None }
}

/// The chunk that the trailing tag before the boundary `end` describes, if there could be one.
pub fn claimed_chunk_before<A: Arena>(arena: &A, end: usize) -> Option<Span> {
    let size = arena.trailing_tag(end).size();
    let room = end - arena.whole().start;
    if is_chunk_size::<A>(size, room) { Some(Span { start: end - size, size }) } else { None }
}

#[inline]
fn if_tags_agree(arena: &impl Arena, chunk: Option<Span>) -> Option<Span> {
    match chunk {
        Some(span) if arena.leading_tag(span.start) == arena.trailing_tag(span.end()) => chunk,
        _ => None,
    }
}

/// The chunk at `start`, which may be any number, if both of its tags agree.
#[inline]
pub fn confirmed_chunk_at(arena: &impl Arena, start: usize) -> Option<Span> {
    if is_boundary(arena, start) {
        if_tags_agree(arena, claimed_chunk_at(arena, start))
    } else {
        None
    }
}

/// The chunk before the boundary `end`, if both of its tags agree.
pub fn confirmed_chunk_before(arena: &impl Arena, end: usize) -> Option<Span> {
    if_tags_agree(arena, claimed_chunk_before(arena, end))
}

/// The confirmed chunk at `start`, which may be any number, if it is free.
#[cfg(feature = "global")]
pub fn free_chunk_at(arena: &impl Arena, start: usize) -> Option<Span> {
    match confirmed_chunk_at(arena, start) {
        Some(chunk) if !arena.leading_tag(start).in_use() => Some(chunk),
        _ => None,
    }
}

/// The chunks from the first one on, for as long as their tags agree.
pub fn confirmed_chunks(arena: &impl Arena) -> impl Iterator<Item = Span> {
    let first = confirmed_chunk_at(arena, arena.whole().start);
    core::iter::successors(first, |chunk| confirmed_chunk_at(arena, chunk.end()))
}

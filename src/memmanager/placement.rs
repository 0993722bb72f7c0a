//! Splitting and merging, written once for every tag width and every finder.

use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::{Span, Tag};
use crate::memmanager::free_lists::Finder;
use crate::memmanager::{Address, Error, Manager, Policy};

/// The chunks that an allocation or a resize made, in the order in which it made them.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(any(feature = "cli", feature = "ffi")), allow(dead_code, reason = "for scrubbing"))]
pub struct Placed {
    /// The chunk in use.
    pub taken: Span,
    /// The free chunk that was split off behind it.
    pub rest: Option<Span>,
    /// The free chunk that holds bytes which the region gave up.
    pub vacated: Option<Span>,
}

impl Placed {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn address<A: Arena>(&self) -> Address {
        Address::of_chunk::<A>(self.taken.start)
    }
}

impl<A: Arena, F: Finder<A>> Manager<A, F> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn place(&mut self, request: usize, policy: Policy) -> Result<Placed, Error> {
        self.try_place(request, policy).ok_or_else(|| self.refusal(request, 0))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn try_place(&mut self, request: usize, policy: Policy) -> Option<Placed> {
        let size = self.chunk_size(request)?;
        let room = self.take(size, policy)?;
        Some(self.occupy(room, size))
    }

    /// Frees a chunk in use, and returns the free chunk that it became part of.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn release(&mut self, chunk: Span) -> Span {
        self.finder.set_live(chunk.start, false);
        let merged = self.absorb_previous(chunk);
        let merged = self.absorb_next(merged);
        self.add_free(merged);
        merged
    }

    /// Resizes a chunk in use where it is, if it shrinks or the free chunk behind it suffices.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn stretch(&mut self, old: Span, size: usize, alignment: usize) -> Option<Placed> {
        if size == old.size || Self::even_size(size, alignment) == old.size {
            return Some(Placed { taken: old, rest: None, vacated: None });
        }
        let behind = if let Some(next) = self.free_after(old) { next.size } else { 0 };
        if size > old.size + behind {
            return None;
        }
        let room = self.absorb_next(old);
        Some(self.settle(old, room, Self::size_within(room, size, alignment)))
    }

    /// The size of the chunk for `request` bytes; `None` for 0 and for more than the memory has.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn chunk_size(&self, request: usize) -> Option<usize> {
        if request.wrapping_sub(1) >= self.arena.whole().size - A::OVERHEAD {
            return None;
        }
        Some(Self::size_for(request))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn size_for(request: usize) -> usize {
        (request + A::OVERHEAD + A::GRAIN - 1) & !(A::GRAIN - 1)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn take(&mut self, size: usize, policy: Policy) -> Option<Span> {
        match policy {
            Policy::Best => self.finder.take(&mut self.arena, size),
            Policy::Worst => {
                let largest = self.finder.largest(&self.arena)?;
                self.finder.take(&mut self.arena, largest.max(size))
            }
            Policy::First => {
                let lowest = self.fitting(size).min_by_key(|chunk| chunk.start)?;
                self.finder.remove(&mut self.arena, lowest);
                Some(lowest)
            }
        }
    }

    /// The free chunks of at least `size` bytes, in fit order.
    pub(crate) fn fitting(&self, size: usize) -> impl Iterator<Item = Span> {
        let first = self.finder.best_fit(&self.arena, size);
        core::iter::successors(first, |&chunk| self.finder.after(&self.arena, chunk))
    }

    /// `within_reach` is the size of a chunk that the call could have had besides the free ones.
    #[cold]
    pub(super) fn refusal(&self, request: usize, within_reach: usize) -> Error {
        if request == 0 {
            return Error::ZeroSize;
        }
        let largest = self.largest_request().max(within_reach.saturating_sub(A::OVERHEAD));
        Error::NoRoom { largest }
    }

    /// The split: uses the first `size` bytes of `room`, which is in no list, and frees the rest
    /// if that is enough for a chunk.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn occupy(&mut self, room: Span, size: usize) -> Placed {
        let rest = Span::between(room.start + size, room.end());
        let (taken, rest) = if rest.size >= A::MIN_CHUNK {
            self.add_free(rest);
            (Span { size, ..room }, Some(rest))
        } else {
            (room, None)
        };
        self.arena.set_tags(taken, true);
        self.finder.set_live(taken.start, true);
        Placed { taken, rest, vacated: None }
    }

    /// Occupies `room`, which surrounds the region's `old` chunk.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn settle(&mut self, old: Span, room: Span, size: usize) -> Placed {
        if room.start != old.start {
            self.finder.set_live(old.start, false);
        }
        let placed = self.occupy(room, size);
        if placed.taken.end() < old.end() {
            Placed { rest: None, vacated: placed.rest, ..placed }
        } else {
            placed
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn add_free(&mut self, chunk: Span) {
        self.finder.insert(&mut self.arena, chunk);
        self.arena.set_tags(chunk, false);
    }

    /// The merge, towards lower addresses.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn absorb_previous(&mut self, chunk: Span) -> Span {
        let Some(previous) = self.free_before(chunk) else {
            return chunk;
        };
        self.finder.remove(&mut self.arena, previous);
        Span::between(previous.start, chunk.end())
    }

    /// The merge, towards higher addresses.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn absorb_next(&mut self, chunk: Span) -> Span {
        let Some(next) = self.free_after(chunk) else {
            return chunk;
        };
        self.finder.remove(&mut self.arena, next);
        Span::between(chunk.start, next.end())
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn free_before(&self, chunk: Span) -> Option<Span> {
        let has_tag = A::GUARDED_IN_FRONT || chunk.start > A::FIRST;
        let tag = if has_tag { self.arena.trailing_tag(chunk.start) } else { Tag::GUARD };
        if tag.in_use() { None } else { Some(Span::between(chunk.start - tag.size(), chunk.start)) }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn free_after(&self, chunk: Span) -> Option<Span> {
        let start = chunk.end();
        let has_tag = A::GUARDED_BEHIND || start < self.arena.end();
        let tag = if has_tag { self.arena.leading_tag(start) } else { Tag::GUARD };
        if tag.in_use() { None } else { Some(Span { start, size: tag.size() }) }
    }
}

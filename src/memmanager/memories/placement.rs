//! Splitting and merging, written once for every tag width and every finder.

use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::Span;
use crate::memmanager::finders::Finder;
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
    #[inline(always)]
    pub fn address<A: Arena>(&self) -> Address {
        Address::of_chunk::<A>(self.taken.start)
    }
}

impl<A: Arena, F: Finder<A>> Manager<A, F> {
    #[inline(always)]
    pub(crate) fn place(&mut self, request: usize, policy: Policy) -> Result<Placed, Error> {
        self.try_place(request, policy).ok_or_else(|| self.refusal(request, 0))
    }

    #[inline(always)]
    pub(crate) fn try_place(&mut self, request: usize, policy: Policy) -> Option<Placed> {
        let size = self.chunk_size(request)?;
        let room = self.take(size, policy)?;
        Some(self.occupy(room, size))
    }

    /// Places a chunk so that its start plus `skew` is a multiple of `alignment`, and frees the
    /// padding. It takes the best fit if that happens to do, and else one that is sure to.
    #[cfg(feature = "global")]
    #[inline(always)]
    pub(crate) fn place_aligned(
        &mut self,
        request: usize,
        alignment: usize,
        skew: usize,
    ) -> Option<Placed> {
        let size = self.chunk_size(request)?;
        let mut wanted = size;
        loop {
            let room = self.finder.best_fit(&self.arena, wanted)?;
            let mut padding = room.start.wrapping_add(skew).wrapping_neg() & (alignment - 1);
            if padding == A::GRAIN {
                // Too little for a chunk of its own.
                padding += alignment;
            }
            if padding <= room.size - size {
                self.finder.remove(&mut self.arena, room);
                if padding > 0 {
                    self.add_free(Span { size: padding, ..room });
                }
                return Some(self.occupy(Span::between(room.start + padding, room.end()), size));
            }
            wanted = Some(size + alignment + A::GRAIN).filter(|&sure| sure <= self.arena.end())?;
        }
    }

    /// Frees a chunk in use, and returns the free chunk that it became part of.
    #[inline(always)]
    pub(crate) fn release(&mut self, chunk: Span) -> Span {
        self.finder.set_live(chunk.start, false);
        let merged = self.absorb_previous(chunk);
        let merged = self.absorb_next(merged);
        self.add_free(merged);
        merged
    }

    /// Resizes a chunk in use where it is, if it shrinks or the free chunk behind it suffices.
    #[inline(always)]
    pub(crate) fn stretch(&mut self, old: Span, size: usize) -> Option<Placed> {
        if size == old.size {
            return Some(Placed { taken: old, rest: None, vacated: None });
        }
        let behind = self.free_after(old).map_or(0, |next| next.size);
        (size <= old.size + behind).then(|| {
            let room = self.absorb_next(old);
            self.settle(old, room, size)
        })
    }

    /// The size of the chunk for `request` bytes; `None` for 0 and for more than the memory has.
    #[inline(always)]
    pub(crate) fn chunk_size(&self, request: usize) -> Option<usize> {
        let possible = 1..=self.arena.whole().size - A::OVERHEAD;
        possible
            .contains(&request)
            .then(|| (request + A::OVERHEAD + A::GRAIN - 1) & !(A::GRAIN - 1))
    }

    #[inline(always)]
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
    #[inline(always)]
    fn occupy(&mut self, room: Span, size: usize) -> Placed {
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
    #[inline(always)]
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

    #[inline(always)]
    pub(crate) fn add_free(&mut self, chunk: Span) {
        self.finder.insert(&mut self.arena, chunk);
        self.arena.set_tags(chunk, false);
    }

    /// The merge, towards lower addresses.
    #[inline(always)]
    pub(super) fn absorb_previous(&mut self, chunk: Span) -> Span {
        let Some(previous) = self.free_before(chunk) else {
            return chunk;
        };
        self.finder.remove(&mut self.arena, previous);
        Span::between(previous.start, chunk.end())
    }

    /// The merge, towards higher addresses.
    #[inline(always)]
    pub(super) fn absorb_next(&mut self, chunk: Span) -> Span {
        let Some(next) = self.free_after(chunk) else {
            return chunk;
        };
        self.finder.remove(&mut self.arena, next);
        Span::between(chunk.start, next.end())
    }

    #[inline(always)]
    pub(super) fn free_before(&self, chunk: Span) -> Option<Span> {
        let tag = (A::GUARDED_IN_FRONT || chunk.start > A::FIRST)
            .then(|| self.arena.trailing_tag(chunk.start))?;
        (!tag.in_use()).then(|| Span::between(chunk.start - tag.size(), chunk.start))
    }

    #[inline(always)]
    pub(super) fn free_after(&self, chunk: Span) -> Option<Span> {
        let start = chunk.end();
        let tag = (A::GUARDED_BEHIND || start < self.arena.end())
            .then(|| self.arena.leading_tag(start))?;
        (!tag.in_use()).then(|| Span { start, size: tag.size() })
    }
}

//! Splitting and merging, written once for every tag width and every finder.

use core::fmt;

use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::Span;
use crate::memmanager::finders::Finder;
use crate::memmanager::{Address, Error, Manager};

/// Which of the free chunks that are large enough an allocation takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Policy {
    /// The smallest; the newest among equals.
    #[default]
    Best,
    /// The largest; the newest among equals.
    Worst,
    /// The one at the lowest address. It visits every free chunk that fits.
    First,
}

impl Policy {
    /// `"best"`, `"worst"` or `"first"`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Best => "best",
            Self::Worst => "worst",
            Self::First => "first",
        }
    }
}

impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// The chunks that an allocation or a resize made, in the order in which it made them.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(any(feature = "cli", feature = "ffi")), expect(dead_code, reason = "for scrubbing"))]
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
        let found =
            self.chunk_size(request).and_then(|size| Some((self.take(size, policy)?, size)));
        let Some((chunk, size)) = found else {
            return Err(self.refusal(request, 0));
        };
        Ok(self.occupy(chunk, size))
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

    /// Resizes a chunk in use. Nothing is changed until the new place is certain.
    pub(crate) fn reshape(
        &mut self,
        old: Span,
        request: usize,
        policy: Policy,
    ) -> Result<Placed, Error> {
        let behind = self.free_after(old).map_or(0, |next| next.size);
        let in_front = self.free_before(old).map_or(0, |previous| previous.size);
        let within_reach = in_front + old.size + behind;
        let Some(size) = self.chunk_size(request) else {
            return Err(self.refusal(request, within_reach));
        };
        if size == old.size {
            Ok(Placed { taken: old, rest: None, vacated: None })
        } else if size <= old.size + behind {
            let room = self.absorb_next(old);
            Ok(self.settle(old, room, size))
        } else if let Ok(placed) = self.place(request, policy) {
            self.move_data(old, placed.taken.start);
            Ok(Placed { vacated: Some(self.release(old)), ..placed })
        } else if size <= within_reach {
            let room = self.absorb_previous(old);
            let room = self.absorb_next(room);
            self.move_data(old, room.start);
            Ok(self.settle(old, room, size))
        } else {
            Err(self.refusal(request, within_reach))
        }
    }

    /// The size of the chunk for `request` bytes; `None` for 0 and for more than the memory has.
    #[inline(always)]
    fn chunk_size(&self, request: usize) -> Option<usize> {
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
    fn refusal(&self, request: usize, within_reach: usize) -> Error {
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
    fn settle(&mut self, old: Span, room: Span, size: usize) -> Placed {
        self.finder.set_live(old.start, false);
        let placed = self.occupy(room, size);
        if placed.taken.end() < old.end() {
            Placed { rest: None, vacated: placed.rest, ..placed }
        } else {
            placed
        }
    }

    fn move_data(&mut self, from: Span, to_start: usize) {
        let Address(to) = Address::of_chunk::<A>(to_start);
        self.arena.bytes_mut().copy_within(A::interior(from), to);
    }

    #[inline(always)]
    pub(crate) fn add_free(&mut self, chunk: Span) {
        self.finder.insert(&mut self.arena, chunk);
        self.arena.set_tags(chunk, false);
    }

    /// The merge, towards lower addresses.
    #[inline(always)]
    fn absorb_previous(&mut self, chunk: Span) -> Span {
        let Some(previous) = self.free_before(chunk) else {
            return chunk;
        };
        self.finder.remove(&mut self.arena, previous);
        Span::between(previous.start, chunk.end())
    }

    /// The merge, towards higher addresses.
    #[inline(always)]
    fn absorb_next(&mut self, chunk: Span) -> Span {
        let Some(next) = self.free_after(chunk) else {
            return chunk;
        };
        self.finder.remove(&mut self.arena, next);
        Span::between(chunk.start, next.end())
    }

    #[inline(always)]
    fn free_before(&self, chunk: Span) -> Option<Span> {
        let tag = (chunk.start > A::FIRST).then(|| self.arena.trailing_tag(chunk.start))?;
        (!tag.in_use()).then(|| Span::between(chunk.start - tag.size(), chunk.start))
    }

    #[inline(always)]
    fn free_after(&self, chunk: Span) -> Option<Span> {
        let start = chunk.end();
        let tag = (start < self.arena.end()).then(|| self.arena.leading_tag(start))?;
        (!tag.in_use()).then(|| Span { start, size: tag.size() })
    }
}

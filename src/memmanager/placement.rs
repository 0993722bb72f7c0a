//! Splitting and merging chunks. This is the allocator's algorithm, and every kind of heap uses it.
//!
//! ```text
//! allocate   [ free 104                ]  ->  [ in use 36 ][ free 68     ]     split
//! free       [ free 16 ][ in use 24 ][ free 40 ]  ->  [ free 80          ]     merge
//! ```
//!
//! The code is generic over two traits. An [`Arena`] reads and writes the tags, and a [`Finder`]
//! keeps the free chunks in lists. A variable named `room` is a span that has been taken out of the
//! lists and is about to be split.

use crate::memmanager::bytes::arena::{Arena, Bytes};
use crate::memmanager::bytes::tag::{Span, Tag};
use crate::memmanager::free_lists::Finder;
use crate::memmanager::{Address, Error, Manager, Policy};

/// The chunks that an allocation or a resize made.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(any(feature = "cli", feature = "ffi")), allow(dead_code, reason = "for scrubbing"))]
pub struct Placed {
    /// The chunk in use.
    pub taken: Span,
    /// The free chunk that was split off behind `taken`, from bytes that were free before.
    pub rest: Option<Span>,
    /// The free chunk with the bytes that a resize gave up, by shrinking or by moving.
    pub vacated: Option<Span>,
}

impl Placed {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn address<A: Arena>(&self) -> Address {
        Address::of_chunk::<A>(self.taken.start)
    }
}

/// How a request with a large alignment looks for its chunk.
#[cfg(feature = "global")]
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Search {
    /// Tries only the best-fitting chunk, and fails if the padding does not fit in it.
    BestFit,
    /// Asks for a chunk that is large enough for any padding.
    WithPadding,
}

impl<A: Arena, F: Finder<A>> Manager<A, F> {
    /// Allocates a chunk for `request` user bytes.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn place(&mut self, request: usize, policy: Policy) -> Result<Placed, Error> {
        self.try_place(request, policy).ok_or_else(|| self.refusal(request, 0))
    }

    /// Like `place`, but a failure is `None`, which saves working out the reason.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn try_place(&mut self, request: usize, policy: Policy) -> Option<Placed> {
        let size = self.chunk_size(request)?;
        let room = self.take(size, policy)?;
        Some(self.split(room, size))
    }

    /// Allocates a chunk whose region is aligned in real memory. The padding in front of it becomes
    /// a free chunk. `request` is the size of a `Layout`, and so is at most `isize::MAX`.
    ///
    /// A chunk that starts at offset `s` has its region at the real address `s + region_base`.
    #[cfg(feature = "global")]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn place_aligned(
        &mut self,
        request: usize,
        alignment: usize,
        region_base: usize,
        search: Search,
    ) -> Option<Span> {
        // A request that is too large for this heap fails in the finder. This test only rejects
        // what the finder cannot handle: a request of 0 makes too small a chunk, and a huge one
        // overflows the 32-bit sizes of `SizeTree`. With `GRAIN_HOLDS_A_CHUNK`, even 0 makes a
        // whole chunk and the heap has no `SizeTree`, so the test is left out.
        if !A::GRAIN_HOLDS_A_CHUNK && (request == 0 || request > i32::MAX as usize) {
            return None;
        }
        let size = Self::size_for(request);
        let wanted = match search {
            Search::BestFit => Self::rounded_for_alignment(size, alignment),
            Search::WithPadding if alignment > self.arena.end() => return None,
            Search::WithPadding => size + Self::most_padding(alignment),
        };
        let padding_in =
            |room: Span| Self::padding(room.start.wrapping_add(region_base), alignment);
        let has_room = |room: Span| padding_in(room) == 0 || padding_in(room) <= room.size - size;
        let mut room = self.finder.take_if(&mut self.arena, wanted, has_room)?;
        if let padding @ 1.. = padding_in(room) {
            core::hint::cold_path();
            self.add_free(Span { start: room.start, size: padding });
            room = Span::between(room.start + padding, room.end());
        }
        Some(self.split(room, Self::size_to_take(room, size, alignment)).taken)
    }

    /// How many bytes to skip from `address` to an aligned one. The result is either 0 or large
    /// enough to become a free chunk.
    #[cfg(feature = "global")]
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn padding(address: usize, alignment: usize) -> usize {
        let padding = address.wrapping_neg() & (alignment - 1);
        if alignment <= A::GRAIN {
            return 0;
        }
        // If one grain is too small for a chunk, go on to the next aligned address.
        if !A::GRAIN_HOLDS_A_CHUNK && padding == A::GRAIN { padding + alignment } else { padding }
    }

    /// The most that `padding` returns for an alignment above the grain.
    #[cfg(feature = "global")]
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn most_padding(alignment: usize) -> usize {
        if A::GRAIN_HOLDS_A_CHUNK { alignment - A::GRAIN } else { alignment + A::GRAIN }
    }

    /// Rounds `size` up to a multiple of 8, if the grain is 4 bytes and `alignment` is 8 or more.
    /// The region of the chunk behind is then aligned to 8 too, so a later request for that
    /// alignment needs no padding there.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn rounded_for_alignment(size: usize, alignment: usize) -> usize {
        if A::GRAIN < 8 && alignment > A::GRAIN { (size + 7) & !7 } else { size }
    }

    /// How much of `room` to split off for a chunk of `size` bytes. The size is rounded for the
    /// alignment only if a whole free chunk remains, so that no chunk wastes more than one grain.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn size_to_take(room: Span, size: usize, alignment: usize) -> usize {
        let rounded = Self::rounded_for_alignment(size, alignment);
        if rounded + A::MIN_CHUNK <= room.size { rounded } else { size }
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

    /// Gives a chunk in use a new size without moving it. Returns `None`, and changes nothing, if
    /// it must grow by more than the free chunk behind it has.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn resize_in_place(
        &mut self,
        old: Span,
        size: usize,
        alignment: usize,
    ) -> Option<Placed> {
        if size == old.size || Self::rounded_for_alignment(size, alignment) == old.size {
            return Some(Placed { taken: old, rest: None, vacated: None });
        }
        let free_behind = if let Some(next) = self.free_after(old) { next.size } else { 0 };
        if size > old.size + free_behind {
            return None;
        }
        let room = self.absorb_next(old);
        Some(self.split_after_resize(old, room, Self::size_to_take(room, size, alignment)))
    }

    /// The size of the chunk for `request` bytes; `None` for 0 and for more than the memory has.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn chunk_size(&self, request: usize) -> Option<usize> {
        // A request of 0 wraps round to the largest number, so one comparison covers both cases.
        if request.wrapping_sub(1) >= self.arena.whole().size - A::OVERHEAD {
            return None;
        }
        Some(Self::size_for(request))
    }

    /// The request plus two tags, rounded up to a whole number of grains.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn size_for(request: usize) -> usize {
        (request + A::OVERHEAD + A::GRAIN - 1) & !(A::GRAIN - 1)
    }

    /// Chooses a free chunk of at least `size` bytes, and takes it out of the lists.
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

    /// The free chunks of at least `size` bytes, from the smallest up.
    pub(crate) fn fitting(&self, size: usize) -> impl Iterator<Item = Span> {
        let first = self.finder.best_fit(&self.arena, size);
        core::iter::successors(first, |&chunk| self.finder.after(&self.arena, chunk))
    }

    /// The error for a failed request. For a resize, `within_reach` is the size of the region's own
    /// chunk plus its free neighbours. For an allocation it is 0.
    #[cold]
    fn refusal(&self, request: usize, within_reach: usize) -> Error {
        if request == 0 {
            return Error::ZeroSize;
        }
        let largest = self.largest_request().max(within_reach.saturating_sub(A::OVERHEAD));
        Error::NoRoom { largest }
    }

    /// Marks the first `size` bytes of `room` as in use. The rest becomes a free chunk if it is
    /// large enough for one, and otherwise stays with the chunk in use.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn split(&mut self, room: Span, size: usize) -> Placed {
        let rest = Span::between(room.start + size, room.end());
        let rest_is_a_chunk =
            if A::GRAIN_HOLDS_A_CHUNK { rest.size != 0 } else { rest.size >= A::MIN_CHUNK };
        let placed = if rest_is_a_chunk {
            self.add_free(rest);
            Placed { taken: Span { start: room.start, size }, rest: Some(rest), vacated: None }
        } else {
            Placed { taken: room, rest: None, vacated: None }
        };
        self.arena.set_tags(placed.taken, true);
        self.finder.set_live(room.start, true);
        placed
    }

    /// Like `split`, for a resize. `room` is the region's `old` chunk plus the free neighbours that
    /// it absorbed. A leftover that includes bytes of `old` is returned as `vacated`, and not as
    /// `rest`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn split_after_resize(&mut self, old: Span, room: Span, size: usize) -> Placed {
        if room.start != old.start {
            self.finder.set_live(old.start, false);
        }
        let placed = self.split(room, size);
        if placed.taken.end() < old.end() {
            Placed { rest: None, vacated: placed.rest, ..placed }
        } else {
            placed
        }
    }

    /// Writes the tags of a free chunk, and puts it into the lists. It does not merge.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn add_free(&mut self, chunk: Span) {
        self.arena.set_tags(chunk, false);
        self.finder.insert(&mut self.arena, chunk);
    }

    /// If the chunk in front is free, takes it out of the lists and returns the two as one span.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn absorb_previous(&mut self, chunk: Span) -> Span {
        let Some(previous) = self.free_before(chunk) else {
            return chunk;
        };
        self.finder.remove(&mut self.arena, previous);
        Span::between(previous.start, chunk.end())
    }

    /// If the chunk behind is free, takes it out of the lists and returns the two as one span.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn absorb_next(&mut self, chunk: Span) -> Span {
        let Some(next) = self.free_after(chunk) else {
            return chunk;
        };
        self.finder.remove(&mut self.arena, next);
        Span::between(chunk.start, next.end())
    }

    /// The neighbour at the lower address, if it is free.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn free_before(&self, chunk: Span) -> Option<Span> {
        let has_tag = A::GUARDED_IN_FRONT || chunk.start > A::FIRST;
        let tag = if has_tag { self.arena.trailing_tag(chunk.start) } else { Tag::GUARD };
        if tag.in_use() { None } else { Some(Span::between(chunk.start - tag.size(), chunk.start)) }
    }

    /// The neighbour at the higher address, if it is free.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn free_after(&self, chunk: Span) -> Option<Span> {
        let start = chunk.end();
        let has_tag = A::GUARDED_BEHIND || start < self.arena.end();
        let tag = if has_tag { self.arena.leading_tag(start) } else { Tag::GUARD };
        if tag.in_use() { None } else { Some(Span { start, size: tag.size() }) }
    }
}

// Moving a region copies its data, so these need an arena that can reach the regions' bytes.
impl<A: Bytes, F: Finder<A>> Manager<A, F> {
    /// Resizes a chunk in use, and moves it if it must. A failure changes nothing.
    #[inline]
    pub(crate) fn reallocate(
        &mut self,
        old: Span,
        request: usize,
        policy: Policy,
    ) -> Result<Placed, Error> {
        if let Some(size) = self.chunk_size(request)
            && let Some(placed) = self.resize_in_place(old, size, 1)
        {
            return Ok(placed);
        }
        self.relocate(old, request, policy)
    }

    /// Moves a growing region to a new chunk. If no free chunk is large enough, the region merges
    /// with both of its free neighbours, and its data slides to the front of the result.
    #[inline(never)]
    fn relocate(&mut self, old: Span, request: usize, policy: Policy) -> Result<Placed, Error> {
        if let Some(placed) = self.try_place(request, policy) {
            self.move_data(old, placed.taken.start);
            return Ok(Placed { vacated: Some(self.release(old)), ..placed });
        }
        let neighbours = [self.free_before(old), self.free_after(old)].into_iter().flatten();
        let within_reach = old.size + neighbours.map(|chunk| chunk.size).sum::<usize>();
        let size = match self.chunk_size(request) {
            Some(size) if size <= within_reach => size,
            _ => return Err(self.refusal(request, within_reach)),
        };
        let room = self.absorb_previous(old);
        let room = self.absorb_next(room);
        self.move_data(old, room.start);
        Ok(self.split_after_resize(old, room, size))
    }

    fn move_data(&mut self, from: Span, to_start: usize) {
        let Address(to) = Address::of_chunk::<A>(to_start);
        self.arena.bytes_mut().copy_within(A::interior(from), to);
    }
}

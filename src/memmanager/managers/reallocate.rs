//! A resize that may move the region's data.

use crate::memmanager::bytes::arena::Bytes;
use crate::memmanager::bytes::tag::Span;
use crate::memmanager::free_lists::Finder;
use crate::memmanager::placement::Placed;
use crate::memmanager::{Address, Error, Manager, Policy};

impl<A: Bytes, F: Finder<A>> Manager<A, F> {
    /// Resizes a chunk in use. Nothing is changed until the new place is certain.
    #[inline]
    pub(crate) fn reallocate(
        &mut self,
        old: Span,
        request: usize,
        policy: Policy,
    ) -> Result<Placed, Error> {
        let in_place = self.chunk_size(request).and_then(|size| self.stretch(old, size, 1));
        in_place.map_or_else(|| self.relocate(old, request, policy), Ok)
    }

    #[inline(never)]
    fn relocate(&mut self, old: Span, request: usize, policy: Policy) -> Result<Placed, Error> {
        if let Some(placed) = self.try_place(request, policy) {
            self.move_data(old, placed.taken.start);
            return Ok(Placed { vacated: Some(self.release(old)), ..placed });
        }
        let neighbours = [self.free_before(old), self.free_after(old)].into_iter().flatten();
        let within_reach = old.size + neighbours.map(|chunk| chunk.size).sum::<usize>();
        let size = self.chunk_size(request).filter(|&size| size <= within_reach);
        let size = size.ok_or_else(|| self.refusal(request, within_reach))?;
        let room = self.absorb_previous(old);
        let room = self.absorb_next(room);
        self.move_data(old, room.start);
        Ok(self.settle(old, room, size))
    }

    fn move_data(&mut self, from: Span, to_start: usize) {
        let Address(to) = Address::of_chunk::<A>(to_start);
        self.arena.bytes_mut().copy_within(A::interior(from), to);
    }
}

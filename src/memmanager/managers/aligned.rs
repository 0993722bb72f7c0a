//! Placing a region at a multiple of more than a grain.

use crate::memmanager::Manager;
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::Span;
use crate::memmanager::free_lists::Finder;

impl<A: Arena, F: Finder<A>> Manager<A, F> {
    /// Places a chunk so that its start plus `skew` is a multiple of `alignment`, and frees the
    /// padding. It tries the best fit, which may lack room for that; or with `surely`, the best of
    /// those that cannot.
    #[cfg(feature = "global")]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn place_aligned(
        &mut self,
        request: usize,
        alignment: usize,
        skew: usize,
        surely: bool,
    ) -> Option<Span> {
        // No finder has a chunk that is too large, so the size need only be kept from wrapping.
        if request == 0 || request > i32::MAX as usize || surely && alignment > self.arena.end() {
            return None;
        }
        let exact = Self::size_for(request);
        let padding_of =
            |room: Span| match room.start.wrapping_add(skew).wrapping_neg() & (alignment - 1) {
                _ if alignment <= A::GRAIN => 0,
                // Too little for a chunk of its own.
                padding if padding == A::GRAIN => padding + alignment,
                padding => padding,
            };
        let wanted =
            if surely { exact + alignment + A::GRAIN } else { Self::even_size(exact, alignment) };
        let has_room = |room: Span| padding_of(room) == 0 || padding_of(room) <= room.size - exact;
        let mut room = self.finder.take_if(&mut self.arena, wanted, has_room)?;
        if let padding @ 1.. = padding_of(room) {
            core::hint::cold_path();
            self.add_free(Span { size: padding, ..room });
            room = Span::between(room.start + padding, room.end());
        }
        Some(self.occupy(room, Self::size_within(room, exact, alignment)).taken)
    }

    /// Where a grain is 4, an aligned chunk is a multiple of 8, so that the next one is aligned too.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn even_size(exact: usize, alignment: usize) -> usize {
        if A::GRAIN < 8 && alignment > A::GRAIN { (exact + 7) & !7 } else { exact }
    }

    /// The even size, if what it leaves of `room` is a chunk. So no more than a grain is ever unused.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn size_within(room: Span, exact: usize, alignment: usize) -> usize {
        let even = Self::even_size(exact, alignment);
        if even + A::MIN_CHUNK <= room.size { even } else { exact }
    }
}

//! Allocating and freeing with *scrubbing*: the bytes that held old tags, links or data are zeroed,
//! so that the same commands always give the same map.

use crate::memmanager::bytes::arena::Bytes;
use crate::memmanager::bytes::tag::Span;
use crate::memmanager::free_lists::Finder;
use crate::memmanager::placement::Placed;
use crate::memmanager::{Address, Error, Manager, Policy};

impl<A: Bytes, F: Finder<A>> Manager<A, F> {
    /// Allocates a region that is all zeros.
    pub(crate) fn allocate_clean(&mut self, size: usize, policy: Policy) -> Result<Address, Error> {
        let placed = self.place(size, policy)?;
        self.scrub_placed(&placed, None);
        Ok(placed.address::<A>())
    }

    /// Frees a region, and zeroes the unused part of the resulting chunk.
    pub(crate) fn free_clean(&mut self, address: Address) -> Result<(), Error> {
        let merged = self.release(self.live_chunk(address)?);
        self.scrub_free(merged);
        Ok(())
    }

    /// Scrubs after an allocation or a resize. It zeroes the new part of the region, and any chunk
    /// that the region gave up. `old` is the region's chunk before a resize.
    pub(crate) fn scrub_placed(&mut self, placed: &Placed, old: Option<Span>) {
        let kept = old.map_or(0, |chunk| A::interior(chunk).len());
        let region = &mut self.arena.bytes_mut()[A::interior(placed.taken)];
        if let Some(fresh) = region.get_mut(kept..) {
            fresh.fill(0);
        }
        if let Some(vacated) = placed.vacated {
            self.scrub_free(vacated);
        }
    }

    /// Zeroes all of a free chunk except its tags and links.
    pub(crate) fn scrub_free(&mut self, chunk: Span) {
        self.arena.bytes_mut()[A::interior(chunk)][2 * A::WORD..].fill(0);
    }
}

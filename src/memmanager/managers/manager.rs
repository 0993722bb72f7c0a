//! The operations that every kind of memory offers.

use core::fmt;

use crate::memmanager::bytes::arena::{Arena, Bytes};
use crate::memmanager::bytes::tag::Span;
use crate::memmanager::free_lists::Finder;
use crate::memmanager::{Address, Chunk, Error, Place, Policy};

/// A memory and its allocator. Use it through the aliases [`Memory`](crate::Memory),
/// [`TunedMemory`](crate::TunedMemory) or `Heap`; the type parameters are not part of the
/// interface.
///
/// No call panics, and a call that returns an error has changed nothing.
///
/// On `TunedMemory` and `Heap`, a call takes constant time unless it says otherwise. The exception
/// is a chunk of 32 KB or more in a `Heap`, which takes logarithmic time. On `Memory`, an
/// allocation walks the list of one bin, and a call that takes an address walks the chunks in front
/// of that address.
#[derive(Clone)]
pub struct Manager<A, F> {
    /// The bytes of the memory. The chunks cover them without gaps, each chunk has two equal tags,
    /// and no two free chunks are neighbours.
    pub(crate) arena: A,
    /// The free lists, which always hold exactly the free chunks of `arena`.
    pub(crate) finder: F,
}

impl<A: Arena, F: Finder<A>> Manager<A, F> {
    /// Allocates a region of at least `size` bytes by best fit. Its contents are not cleared.
    ///
    /// # Errors
    /// [`Error::ZeroSize`] or [`Error::NoRoom`].
    #[inline]
    pub fn allocate(&mut self, size: usize) -> Result<Address, Error> {
        Ok(self.place(size, Policy::Best)?.address::<A>())
    }

    /// Like [`allocate`](Self::allocate), with a choice of policy. Policies may be mixed.
    pub fn allocate_with(&mut self, size: usize, policy: Policy) -> Result<Address, Error> {
        Ok(self.place(size, policy)?.address::<A>())
    }

    /// Frees a region, and merges its chunk with free neighbours.
    ///
    /// # Errors
    /// [`Error::NotARegion`], even where user data imitates the tags of a chunk.
    #[inline]
    pub fn free(&mut self, address: Address) -> Result<(), Error> {
        self.release(self.live_chunk(address)?);
        Ok(())
    }

    /// The largest size that [`allocate`](Self::allocate) would grant; 0 if the memory is full.
    pub fn largest_request(&self) -> usize {
        self.largest_free_chunk().saturating_sub(A::OVERHEAD)
    }

    /// The size of the largest free chunk, tags included; 0 if the memory is full.
    pub(crate) fn largest_free_chunk(&self) -> usize {
        self.finder.largest(&self.arena).unwrap_or(0)
    }

    /// Every chunk, by address.
    pub fn chunks(&self) -> impl Iterator<Item = Chunk> {
        let chunk_at = |start: usize| {
            if start >= self.arena.end() {
                return None;
            }
            let span = self.arena.span_at(start);
            Some(Chunk::new::<A>(span, self.arena.leading_tag(start).in_use()))
        };
        core::iter::successors(chunk_at(A::FIRST), move |chunk| chunk_at(chunk.end()))
    }

    /// The free chunks in the order of their lists: bin by bin, and so by increasing size.
    pub fn free_chunks(&self) -> impl Iterator<Item = Chunk> {
        self.fitting(A::MIN_CHUNK).map(|span| Chunk::new::<A>(span, false))
    }

    /// What lies at `offset`. It walks the chunks in front of that offset.
    pub fn locate(&self, offset: usize) -> Place {
        if offset < A::FIRST {
            return Place::Headers;
        }
        self.chunks().find(|chunk| offset < chunk.end()).map_or(Place::Outside, Place::Within)
    }

    /// The chunk of the region at `address`, after making sure that a region in use starts there.
    #[inline]
    pub(crate) fn live_chunk(&self, address: Address) -> Result<Span, Error> {
        let start = address.chunk_start::<A>();
        if self.finder.is_live(&self.arena, start) {
            Ok(self.arena.span_at(start))
        } else {
            Err(Error::NotARegion(address))
        }
    }
}

impl<A: Bytes, F: Finder<A>> Manager<A, F> {
    /// Makes a region hold at least `size` bytes, keeps its data, and returns its address.
    ///
    /// The region stays in place if it shrinks, or if it can grow into a free chunk that follows
    /// it. Otherwise it moves to the best fit. If no free chunk is large enough, the region merges
    /// with its free neighbours, and its data slides to the start of the merged chunk. A move costs
    /// a copy of the data.
    ///
    /// # Errors
    /// [`Error::NotARegion`], [`Error::ZeroSize`] or [`Error::NoRoom`].
    #[inline]
    pub fn resize(&mut self, address: Address, size: usize) -> Result<Address, Error> {
        self.resize_with(address, size, Policy::Best)
    }

    /// Like [`resize`](Self::resize), with a choice of policy for the move.
    #[inline]
    pub fn resize_with(
        &mut self,
        address: Address,
        size: usize,
        policy: Policy,
    ) -> Result<Address, Error> {
        let old = self.live_chunk(address)?;
        Ok(self.reallocate(old, size, policy)?.address::<A>())
    }

    /// All the bytes of a region, which may be a few more than were asked for.
    ///
    /// # Errors
    /// [`Error::NotARegion`].
    pub fn read(&self, address: Address) -> Result<&[u8], Error> {
        Ok(&self.arena.bytes()[A::interior(self.live_chunk(address)?)])
    }

    /// Like [`read`](Self::read), for changing the bytes in place.
    pub fn region_mut(&mut self, address: Address) -> Result<&mut [u8], Error> {
        let interior = A::interior(self.live_chunk(address)?);
        Ok(&mut self.arena.bytes_mut()[interior])
    }

    /// Copies `data` to the start of a region, and leaves the rest of the region as it is.
    ///
    /// # Errors
    /// [`Error::NotARegion`] or [`Error::TooLong`].
    pub fn write(&mut self, address: Address, data: &[u8]) -> Result<(), Error> {
        let region = self.region_mut(address)?;
        let capacity = region.len();
        let target = region.get_mut(..data.len()).ok_or(Error::TooLong { capacity })?;
        target.copy_from_slice(data);
        Ok(())
    }
}

impl<A: Arena, F: Finder<A>> fmt::Debug for Manager<A, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.chunks()).finish()
    }
}

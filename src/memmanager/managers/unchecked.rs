//! The managers' `unsafe` code: two arenas whose words are read and written without bounds checks,
//! and a free that does not check its address.
#![allow(unsafe_code)]

use crate::memmanager::bytes::arena::{Arena, Bytes, Image, MAP_SIZE};
use crate::memmanager::free_lists::Finder;
use crate::memmanager::{Address, Manager};

/// A map that is new or has passed the checker, and that only a [`Manager`] has changed since.
///
/// Its words are read and written unchecked, which makes allocate and free about a tenth faster.
/// That is safe because a manager takes offsets from three sources only: the headers, a start that
/// `is_live` has confirmed, and the tags and links of real chunks. Users cannot overwrite headers,
/// tags or links, since they only get the bytes between the tags of a chunk in use. Debug builds,
/// and so the tests, assert every offset.
///
/// `GUARDS` is 0 or 1. With 1, the second field is a guard tag behind the map, and `TunedMemory`
/// writes another in front of the first chunk.
#[derive(Clone)]
#[repr(C)]
pub struct SoundMap<const GUARDS: usize = 0>(pub(super) Image, pub(super) [[u8; 2]; GUARDS]);

impl<const GUARDS: usize> Arena for SoundMap<GUARDS> {
    const WORD: usize = Image::WORD;
    const FIRST: usize = Image::FIRST;
    const BINS: usize = Image::BINS;
    const GUARDED_IN_FRONT: bool = GUARDS > 0;
    const GUARDED_BEHIND: bool = GUARDS > 0;

    #[inline]
    fn end(&self) -> usize {
        MAP_SIZE
    }

    #[inline]
    fn word(&self, offset: usize) -> usize {
        debug_assert!(offset <= size_of::<Self>() - Self::WORD);
        // SAFETY: the word is in the map or is its guard, as argued on the type.
        let bytes = unsafe { core::ptr::from_ref(self).byte_add(offset).cast::<[u8; 2]>().read() };
        u16::from_le_bytes(bytes).into()
    }

    #[inline]
    fn set_word(&mut self, offset: usize, value: usize) {
        debug_assert!(offset <= MAP_SIZE - Self::WORD);
        let bytes = (value as u16).to_le_bytes();
        // SAFETY: the word is in the map, as argued on the type.
        unsafe { self.0.as_mut_ptr().add(offset).cast::<[u8; 2]>().write(bytes) }
    }
}

impl<const GUARDS: usize> Bytes for SoundMap<GUARDS> {
    #[inline]
    fn bytes(&self) -> &[u8] {
        &self.0
    }

    #[inline]
    fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.0
    }
}

/// The bytes of a [`Heap`](crate::Heap), typed as `u64` for the alignment. Its words are
/// unchecked for the same reasons as those of a [`SoundMap`].
#[cfg(feature = "alloc")]
#[derive(Clone)]
pub struct Slab(pub(super) alloc::boxed::Box<[u64]>);

#[cfg(feature = "alloc")]
impl Arena for Slab {
    const WORD: usize = 4;
    const BINS: usize = 31;
    /// Leaves room for the dummy chunk of `chain.rs`, and puts each region on a multiple of 8.
    const FIRST: usize = 3 * Self::WORD;
    const GUARDED_BEHIND: bool = true;

    /// A region starts on a multiple of 8, after a 4-byte tag, so chunks start and end in the
    /// middle of a `u64`. The second half of the last `u64` holds the guard tag.
    #[inline]
    fn end(&self) -> usize {
        size_of_val(&*self.0) - Self::WORD
    }

    #[inline]
    fn word(&self, offset: usize) -> usize {
        debug_assert!(offset <= self.end() && offset.is_multiple_of(Self::WORD));
        // SAFETY: the word is in the slab and aligned, as argued on the type.
        unsafe { self.0.as_ptr().byte_add(offset).cast::<u32>().read() as usize }
    }

    #[inline]
    fn set_word(&mut self, offset: usize, value: usize) {
        debug_assert!(offset <= self.end() && offset.is_multiple_of(Self::WORD));
        // SAFETY: as in `word`.
        unsafe { self.0.as_mut_ptr().byte_add(offset).cast::<u32>().write(value as u32) }
    }
}

#[cfg(feature = "alloc")]
impl Bytes for Slab {
    #[inline]
    fn bytes(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0)
    }

    #[inline]
    fn bytes_mut(&mut self) -> &mut [u8] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}

impl<A: Arena, F: Finder<A>> Manager<A, F> {
    /// Frees a region without making sure that it is one.
    ///
    /// On [`Memory`](crate::Memory) this saves the walk over the chunks in front of the region,
    /// which is nearly all of the cost of [`free`](Self::free). On `TunedMemory` and `Heap` it
    /// saves little.
    ///
    /// # Safety
    /// `address` must be a region in use of this memory. Any other value wrecks the tags and
    /// lists, and this call or a later one may then reach outside the memory.
    #[inline]
    pub unsafe fn free_unchecked(&mut self, address: Address) {
        self.release(self.arena.span_at(address.chunk_start::<A>()));
    }
}

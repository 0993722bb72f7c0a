//! The same allocator with 32-bit tags, for heaps of up to 1 GB.

use alloc::boxed::Box;

use bytemuck::Zeroable;

use super::unchecked::Slab;
use crate::memmanager::Manager;
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::Tag;
use crate::memmanager::free_lists::cache::{CachedChunk, NewestCache};
use crate::memmanager::free_lists::size_lists::SizeLists;
use crate::memmanager::free_lists::size_tree::{Roots, SizeTree};
use crate::memmanager::free_lists::table::FullTable;

/// The smallest heap: one chunk.
pub const MIN_HEAP_SIZE: usize = Slab::MIN_CHUNK;
/// The largest heap: 1 GB.
pub const MAX_HEAP_SIZE: usize = 1 << 30;

/// The finder of a [`Heap`]. `FullTable` lists the free chunks below 32 KB, and `SizeTree` has the
/// rest.
///
/// There are two caches. The outer one holds the newest free chunk of any size. The inner one holds
/// the newest large chunk, which is usually the untouched end of the heap. That chunk therefore
/// stays out of the trees when a small chunk displaces it from the outer cache.
type Index = NewestCache<
    CachedChunk,
    SizeLists<Box<FullTable<u32>>, NewestCache<CachedChunk, SizeTree<Roots>>, Box<[bool]>>,
>;

/// A heap of any size up to 1 GB, with 32-bit tags. Regions are aligned to 8 in real memory, and
/// the smallest chunk is 16 bytes.
///
/// Its index takes 17 KB, plus one byte for every 8 bytes of the heap. The heap and that second
/// part of the index come from the system as zeroed pages, which cost no RAM until they are used.
pub type Heap = Manager<Slab, Index>;

/// Why a [`Heap`] could not be made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum HeapError {
    /// The size is outside [`MIN_HEAP_SIZE`] to [`MAX_HEAP_SIZE`].
    #[error("a heap has {MIN_HEAP_SIZE} to {MAX_HEAP_SIZE} bytes (1 GB)")]
    BadSize,
    /// The system did not supply the memory.
    #[error("the system has no memory for a heap of that size")]
    OutOfMemory,
}

impl Heap {
    /// A heap with one free chunk of `size` bytes, rounded down to a multiple of 8.
    ///
    /// # Errors
    /// [`HeapError`].
    pub fn new(size: usize) -> Result<Self, HeapError> {
        if !(MIN_HEAP_SIZE..=MAX_HEAP_SIZE).contains(&size) {
            return Err(HeapError::BadSize);
        }
        let grains = size / Slab::GRAIN;
        let end = Slab::FIRST + grains * Slab::GRAIN;
        let mut arena = Slab(zeroed(end.div_ceil(size_of::<u64>()))?);
        arena.set_word(end, Tag::GUARD.0);
        let older = SizeLists {
            table: Box::default(),
            large: NewestCache::default(),
            live: zeroed(end / Slab::GRAIN)?,
        };
        let mut heap =
            Self { arena, finder: NewestCache { cached: CachedChunk::default(), older } };
        heap.add_free(heap.arena.whole());
        Ok(heap)
    }
}

fn zeroed<T: Zeroable>(length: usize) -> Result<Box<[T]>, HeapError> {
    bytemuck::try_zeroed_slice_box(length).map_err(|()| HeapError::OutOfMemory)
}

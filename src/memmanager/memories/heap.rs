//! The same allocator with 32-bit tags, for heaps of up to 1 GB.

use alloc::boxed::Box;

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};
use byteorder::{ByteOrder, LittleEndian};

use crate::memmanager::Manager;
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::finders::bit_set::{Layer, Top};
use crate::memmanager::finders::size_lists::{Heads, SizeLists};

/// The smallest heap: one chunk.
pub const MIN_HEAP_SIZE: usize = Slab::MIN_CHUNK;
/// The largest heap: 1 GB.
pub const MAX_HEAP_SIZE: usize = 1 << 30;

type Words = Box<[u64]>;
type Level<Summary> = Layer<Words, Summary>;
type Index = SizeLists<Box<[u32]>, Level<Level<Level<Level<Top>>>>, Box<[bool]>>;

/// A heap of any size up to 1 GB, with 32-bit tags. Regions are aligned to 8 in real memory, and
/// the smallest chunk is 16 bytes.
///
/// The index reserves about 0.4 bytes for each byte of the heap. Like the heap, it is taken from
/// the system as zeroed pages, which cost nothing until they are used.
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
        let arena = Slab { storage: zeroed(end.div_ceil(size_of::<u64>()))? };

        let classes = grains / 2 + 1;
        let level = |depth: u32| zeroed(classes.div_ceil(64_usize.pow(depth)));
        let occupied = Layer { words: level(4)?, summary: [0; 2] };
        let occupied = Layer { words: level(3)?, summary: occupied };
        let occupied = Layer { words: level(2)?, summary: occupied };
        let occupied = Layer { words: level(1)?, summary: occupied };
        let finder = SizeLists::with_tables(zeroed(classes)?, occupied, zeroed(end / Slab::GRAIN)?);

        let mut heap = Self { arena, finder };
        heap.add_free(heap.arena.whole());
        Ok(heap)
    }
}

fn zeroed<T: Zeroable>(length: usize) -> Result<Box<[T]>, HeapError> {
    bytemuck::try_zeroed_slice_box(length).map_err(|()| HeapError::OutOfMemory)
}

/// The bytes of a heap.
#[derive(Clone)]
pub struct Slab {
    /// Typed as `u64` for the alignment.
    storage: Words,
}

impl Arena for Slab {
    const WORD: usize = 4;
    const BINS: usize = 31;
    /// Leaves room for the finder's scratch links, and puts each region on a multiple of 8.
    const FIRST: usize = 3 * Self::WORD;

    #[inline]
    fn bytes(&self) -> &[u8] {
        cast_slice(&self.storage)
    }

    #[inline]
    fn bytes_mut(&mut self) -> &mut [u8] {
        cast_slice_mut(&mut self.storage)
    }

    /// Chunks start and end in the middle of a `u64`, so half of the last one is left over.
    #[inline]
    fn end(&self) -> usize {
        self.bytes().len() - Self::WORD
    }

    #[inline]
    fn word(&self, offset: usize) -> usize {
        LittleEndian::read_u32(&self.bytes()[offset..offset + Self::WORD]) as usize
    }

    #[inline]
    fn set_word(&mut self, offset: usize, value: usize) {
        LittleEndian::write_u32(&mut self.bytes_mut()[offset..offset + Self::WORD], value as u32);
    }
}

impl Heads for Box<[u32]> {
    #[inline]
    fn classes(&self) -> usize {
        self.len()
    }

    #[inline]
    fn get(&self, class: usize) -> usize {
        self[class] as usize
    }

    #[inline]
    fn set(&mut self, class: usize, start: usize) {
        self[class] = start as u32;
    }
}

//! Where everything lies in a global heap. With 16-bit tags this is a stored format, since dumps
//! of it are read back: docs/format.md has it, and a change needs a new [`VERSION`].
//!
//! ```text
//! | 2 links | header | bitmap | heads | trees (32-bit only) | guard | chunk | ... | chunk | guard |
//! ```

use crate::memmanager::bytes::arena::MAP_SIZE;
use crate::memmanager::free_lists::cache::CachedChunk;
use crate::memmanager::free_lists::size_tree::Roots;

/// The smallest [`GlobalHeap`](crate::GlobalHeap).
pub const MIN_GLOBAL_HEAP: usize = 1 << 10;
pub const MAX_GLOBAL_HEAP: usize = 1 << 30;

pub const VERSION: u8 = 1;
pub const SIGNATURE: [u8; 8] = [0x89, b'm', b'm', b'H', b'e', b'a', b'p', VERSION];

/// The header's words, each 32 bits and little-endian, by offset.
#[derive(Clone, Copy)]
pub enum Field {
    // Before these lie the links of the chunk at `NONE`, which 32-bit tags need 12 bytes for.
    Summary = 12,
    Signature = 16,
    SignatureEnd = 20,
    Size = 24,
    AddressLow = 28,
    AddressHigh = 32,
    /// See [`seal`].
    Seal = 36,
    Failures = 40,
    Used = 44,
    Peak = 48,
}

pub const BITMAP: usize = 52;

/// The number of classes, under a 16-bit sum that tells a heap from a stray copy of the signature.
pub const fn seal(size: u32, address_low: u32, classes: u16) -> u32 {
    !(size.wrapping_add(address_low).wrapping_add(classes as u32)) << 16 | classes as u32
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Geometry {
    /// The width of a tag: 2 or 4.
    pub word: usize,
    /// The table's reach, in grains: a multiple of 32.
    pub classes: usize,
    /// Of everything, in bytes.
    pub size: usize,
}

impl Geometry {
    /// Is added to the number of classes in the header of a heap with 32-bit tags.
    pub const WIDE: usize = 1 << 15;

    pub const fn stored_classes(self) -> u16 {
        (self.classes + if self.word == 2 { 0 } else { Self::WIDE }) as u16
    }

    /// A 16-bit table reaches a 64th of the heap or more, so at most 63 chunks lie beyond it.
    pub const fn of(size: usize) -> Self {
        let (word, classes, most) =
            if size <= MAP_SIZE { (2, size / 128, 256) } else { (4, size / 512, 1024) };
        let classes = if classes < 32 {
            32
        } else if classes > most {
            most
        } else {
            classes / 32 * 32
        };
        Self { word, classes, size }
    }

    pub const fn heads(self) -> usize {
        // No chunk has class 0 or 1, so their heads need no room.
        BITMAP + self.classes / 8 - 2 * self.word
    }

    pub const fn roots(self) -> usize {
        self.heads() + self.classes * self.word
    }

    pub const fn held(self) -> usize {
        self.roots() + size_of::<Roots>()
    }

    /// The start of the first chunk, behind its guard. Its region is aligned to a grain.
    pub const fn first(self) -> usize {
        let index_end =
            self.roots() + if self.word == 2 { 0 } else { size_of::<Roots>() + size_of::<CachedChunk>() };
        index_end.next_multiple_of(2 * self.word) + self.word
    }

    /// Where the chunks end, and the last guard lies.
    pub const fn end(self) -> usize {
        (self.size & !(2 * self.word - 1)).saturating_sub(self.word)
    }

    pub const fn has_room(self) -> bool {
        self.end() >= self.first() + 4 * self.word
    }
}

//! Where everything lies in a firmware heap. Dumps of it are read back, so each layout here is a
//! stored format: docs/format.md describes them, and a change needs a new version number.
//!
//! ```text
//! | dummy chunk | header | bitmap | heads | roots, cache | guard | chunk | ... | chunk | guard |
//!  <--------------------- the index -------------------->
//! ```
//!
//! - A *word* is one tag or one link. Chunk sizes go in steps of one *grain*, and a chunk's *class* is
//!   its size in grains.
//! - The *table* (`free_lists/table.rs`) has the head of a free list for each small class, and a bitmap
//!   of the lists that are not empty.
//! - The *dummy chunk* (`free_lists/chain.rs`) is where the last link of a list leads, so that
//!   unlinking needs no test for the list's end.
//! - A *guard* is a tag that reads as in use, so that no merge runs past the first or the last chunk.
//!
//! There are three layouts. The word and the grain are given in bytes:
//!
//! | Heap | Word | Grain | Chunks too large for the table | Version |
//! |---|---|---|---|---|
//! | up to 64 KB, `ALIGN` = 4 | 2 | 4 | one sorted list; no roots or cache | 1 |
//! | up to 64 KB, `ALIGN` = 8 | 2 | 8 | the same | 2 |
//! | over 64 KB | 4 | 8 | trees, and a cache of one chunk | 1 |

use crate::memmanager::bytes::arena::MAP_SIZE;
use crate::memmanager::free_lists::cache::CachedChunk;
use crate::memmanager::free_lists::size_tree::Roots;

/// The smallest `N` of a [`GlobalHeap`](crate::GlobalHeap).
pub const MIN_GLOBAL_HEAP: usize = 1 << 10;
/// The largest `N`.
pub const MAX_GLOBAL_HEAP: usize = 1 << 30;

/// Stops the build if a heap's type has parameters that no heap can have.
pub const fn assert_parameters(size: usize, align: usize) {
    assert!(MIN_GLOBAL_HEAP <= size && size <= MAX_GLOBAL_HEAP, "a heap's N is 1 KB to 1 GB");
    assert!(align == 4 || align == 8, "a heap's ALIGN is 4 or 8; either serves any request");
}

/// The bytes by which a heap is found in a dump. The next byte is the format's version.
pub const SIGNATURE: [u8; 7] = *b"\x89mmHeap";

/// The offsets of the header's fields, each of which has 32 bits and is little-endian. The heap's
/// first 12 bytes are kept for the dummy chunk.
#[derive(Clone, Copy)]
pub enum Field {
    /// The upper level of the bitmap: one bit for each word of the lower level that is not 0.
    Summary = 12,
    Signature = 16,
    /// The last three bytes of the signature, and the version.
    SignatureEnd = 20,
    Size = 24,
    /// The heap's own address, so that a dump can be read in the device's addresses.
    AddressLow = 28,
    AddressHigh = 32,
    /// See [`seal`].
    Seal = 36,
    /// The number of requests that were answered with null.
    Failures = 40,
    /// The bytes in chunks in use. Only the `peak` feature updates this field and the next.
    Used = 44,
    /// The most that `Used` has been.
    Peak = 48,
}

/// The offset of the bitmap's lower level, which follows the header.
pub const BITMAP: usize = 52;

/// The header's *seal*: `classes` in the low 16 bits, and a checksum in the high 16. The checksum
/// tells a real heap from a stray copy of the signature, such as the one in the program's code.
pub const fn seal(size: u32, address_low: u32, classes: u16) -> u32 {
    !(size.wrapping_add(address_low).wrapping_add(classes as u32)) << 16 | classes as u32
}

/// The four numbers from which every offset in a heap follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Geometry {
    /// The bytes in a tag or a link: 2 or 4.
    pub word: usize,
    /// Every chunk's size, and every region's address, is a multiple of this: 4 or 8.
    pub grain: usize,
    /// The table has a list for each chunk size below this many grains. It is a multiple of 32.
    pub classes: usize,
    /// The bytes of the whole heap, index included.
    pub size: usize,
}

impl Geometry {
    /// The flag in the seal's number of classes that marks a heap with 32-bit tags.
    pub const WIDE: usize = 1 << 15;

    /// The layout of a `GlobalHeap<size, align>`. The table grows with the heap. With 16-bit tags,
    /// at most 63 free chunks can be too large for the table, so their sorted list stays short.
    pub const fn of(size: usize, align: usize) -> Self {
        if size <= MAP_SIZE {
            Self { word: 2, grain: align, classes: round_classes(size / 128, 256), size }
        } else {
            Self { word: 4, grain: 8, classes: round_classes(size / 512, 1024), size }
        }
    }

    /// The format's version. Version 1 has only layouts whose grain is two words.
    pub const fn version(self) -> u8 {
        if self.grain == 2 * self.word { 1 } else { 2 }
    }

    /// The number of classes as the seal stores it, with `WIDE` added for 32-bit tags.
    pub const fn stored_classes(self) -> u16 {
        (self.classes + if self.word == 2 { 0 } else { Self::WIDE }) as u16
    }

    /// The size of the smallest chunk, which holds two tags and two links when it is free.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub const fn min_chunk(self) -> usize {
        4 * self.word
    }

    /// Where the head of class 0 would be. The lowest classes are too small for any chunk, so their
    /// heads are never used. To save room, those heads overlap the end of the bitmap.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub const fn heads(self) -> usize {
        let unused_heads = self.min_chunk() / self.grain;
        BITMAP + self.classes / 8 - unused_heads * self.word
    }

    /// The end of the heads. With 32-bit tags, the roots of the trees are here.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub const fn roots(self) -> usize {
        self.heads() + self.classes * self.word
    }

    /// With 32-bit tags, where the cache of the newest large chunk is.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub const fn cache(self) -> usize {
        self.roots() + size_of::<Roots>()
    }

    /// The start of the first chunk.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub const fn first(self) -> usize {
        let index_end =
            if self.word == 2 { self.roots() } else { self.cache() + size_of::<CachedChunk>() };
        // The guard and the chunk's leading tag lie between the index and the first region.
        let first_region = (index_end + 2 * self.word).next_multiple_of(self.grain);
        first_region - self.word
    }

    /// The end of the last chunk, where the second guard is.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub const fn end(self) -> usize {
        (self.size & !(self.grain - 1)).saturating_sub(self.word)
    }

    /// Whether the heap is large enough for its index and one chunk.
    pub const fn has_room(self) -> bool {
        self.end() >= self.first() + self.min_chunk()
    }
}

/// Rounds down to whole words of the bitmap, and keeps the result between 32 and `most`.
const fn round_classes(wanted: usize, most: usize) -> usize {
    if wanted < 32 {
        32
    } else if wanted > most {
        most
    } else {
        wanted / 32 * 32
    }
}

//! A memory manager that keeps a list of holes, modelled on the University of Florida's course COP4600.
//!
//! The manager owns one block of memory, divided into *words* whose size the caller sets. A *hole* is
//! a run of free words, and a *region* is the run of words that one allocation holds. An allocation
//! takes a size in bytes and returns the region's offset in words. The bookkeeping lives outside the
//! block, so every word is usable. Start with [`HoleManager`].
//!
//! The caller chooses the hole, with [`best_fit`], [`worst_fit`], or a function of its own.
//!
//! This example divides 26 words of 8 bytes into regions of 10, 2, 2 and 6 words and a hole of 6. It
//! then frees the first and third regions, which leaves words 10, 11 and 14 to 19 in use.
//!
//! ```
//! use memmanager::holes::{HoleManager, best_fit};
//!
//! let mut manager = HoleManager::new(8, 26)?;
//! let offsets = [80, 16, 16, 48].map(|bytes| manager.allocate(bytes, best_fit).unwrap());
//! manager.free(offsets[0])?;
//! manager.free(offsets[2])?;
//! assert_eq!(manager.to_string(), "[0, 10] - [12, 2] - [20, 6]");
//! assert_eq!(manager.bitmap(), [0, 204, 15, 0]);
//! # Ok::<(), memmanager::holes::Error>(())
//! ```

mod fit;

use std::collections::BTreeMap;
use std::fmt;

use memmap2::MmapMut;

pub use fit::{best_fit, worst_fit};

/// The most words that a block can have.
pub const MAX_WORDS: usize = 65_536;

/// A run of free words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hole {
    /// Its first word.
    pub offset: usize,
    /// Its length in words.
    pub words: usize,
}

impl Hole {
    fn between(offset: usize, end: usize) -> Self {
        Self { offset, words: end - offset }
    }

    fn end(self) -> usize {
        self.offset + self.words
    }
}

/// Why a call was refused. The manager is as it was before the call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The word size is 0, the number of words is 0 or above [`MAX_WORDS`], or their product overflows.
    #[error("a block has 1 to {MAX_WORDS} words, of at least 1 byte each")]
    BadSize,
    /// The system did not map the block.
    #[error("the system has no memory for a block of that size")]
    OutOfMemory,
    /// The size asked for was 0.
    #[error("the size must be at least 1")]
    ZeroSize,
    /// The function that chooses a hole chose none, or a place where the request does not fit.
    #[error("no hole was chosen that fits the request")]
    NoFit,
    /// No region in use starts at this word.
    #[error("no region in use starts at word {0}")]
    NotARegion(usize),
}

/// An allocator over one block of words, which it gets from `mmap`.
///
/// The manager prints each of its holes as `[offset, length]`, in words: `[0, 10] - [12, 2]`.
#[derive(Debug)]
pub struct HoleManager {
    block: MmapMut,
    word_size: usize,
    words: usize,
    /// Sorted by offset. No two holes touch, because `free` merges them.
    holes: Vec<Hole>,
    /// Maps the offset of each region in use to its length in words.
    regions: BTreeMap<usize, usize>,
}

impl HoleManager {
    /// Creates a manager of `words` words, each of `word_size` bytes. The block starts zeroed and free.
    ///
    /// # Errors
    /// [`Error::BadSize`] or [`Error::OutOfMemory`].
    pub fn new(word_size: usize, words: usize) -> Result<Self, Error> {
        let bytes = word_size.checked_mul(words).filter(|&bytes| bytes > 0 && words <= MAX_WORDS);
        let block =
            MmapMut::map_anon(bytes.ok_or(Error::BadSize)?).map_err(|_| Error::OutOfMemory)?;
        Ok(Self {
            block,
            word_size,
            words,
            holes: vec![Hole { offset: 0, words }],
            regions: BTreeMap::new(),
        })
    }

    /// Allocates `bytes`, rounded up to words, and returns the region's offset in words.
    ///
    /// `choose` gets the number of words needed and the holes, and returns the new region's offset.
    /// That offset may be in the middle of a hole, as long as the whole region fits in that hole.
    /// The cost is linear in the number of holes.
    ///
    /// # Errors
    /// [`Error::ZeroSize`] or [`Error::NoFit`].
    pub fn allocate(
        &mut self,
        bytes: usize,
        choose: impl FnOnce(usize, &[Hole]) -> Option<usize>,
    ) -> Result<usize, Error> {
        let words = bytes.div_ceil(self.word_size);
        if words == 0 {
            return Err(Error::ZeroSize);
        }
        let offset = choose(words, &self.holes).ok_or(Error::NoFit)?;
        let end = offset.saturating_add(words);
        let index = self.holes.partition_point(|hole| hole.end() <= offset);
        let hole = self.holes.get(index).filter(|hole| hole.offset <= offset && end <= hole.end());
        let hole = *hole.ok_or(Error::NoFit)?;

        let leftovers = [Hole::between(hole.offset, offset), Hole::between(end, hole.end())];
        self.holes.splice(index..=index, leftovers.into_iter().filter(|hole| hole.words > 0));
        self.regions.insert(offset, words);
        Ok(offset)
    }

    /// Frees the region at a word offset, and merges it with the holes beside it. The cost is
    /// linear in the number of holes.
    ///
    /// # Errors
    /// [`Error::NotARegion`].
    pub fn free(&mut self, offset: usize) -> Result<(), Error> {
        let end = offset + self.regions.remove(&offset).ok_or(Error::NotARegion(offset))?;
        let touching = self.holes.partition_point(|hole| hole.end() < offset)
            ..self.holes.partition_point(|hole| hole.offset <= end);
        let merged =
            self.holes[touching.clone()].iter().fold(Hole::between(offset, end), |merged, hole| {
                Hole::between(merged.offset.min(hole.offset), merged.end().max(hole.end()))
            });
        self.holes.splice(touching, [merged]);
        Ok(())
    }

    /// The holes, by offset.
    pub fn holes(&self) -> &[Hole] {
        &self.holes
    }

    /// Returns one bit for each word, set if the word is in use. Word 0 is the lowest bit of byte 0.
    pub fn bitmap(&self) -> Vec<u8> {
        let mut bitmap = vec![0; self.words.div_ceil(8)];
        for word in self.regions.iter().flat_map(|(&offset, &words)| offset..offset + words) {
            bitmap[word / 8] |= 1 << (word % 8);
        }
        bitmap
    }

    /// The number of bytes in a word.
    pub fn word_size(&self) -> usize {
        self.word_size
    }

    /// The whole block. A region starts at its offset times the word size.
    pub fn memory(&self) -> &[u8] {
        &self.block
    }

    /// The whole block, to write to. No bookkeeping is in it, so no write can corrupt the manager.
    pub fn memory_mut(&mut self) -> &mut [u8] {
        &mut self.block
    }
}

impl fmt::Display for HoleManager {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format_holes(&self.holes))
    }
}

/// Formats each hole as `[offset, length]`, as the COP4600 course does: `[0, 10] - [12, 2]`.
pub(crate) fn format_holes(holes: &[Hole]) -> String {
    let each = holes.iter().map(|hole| format!("[{}, {}]", hole.offset, hole.words));
    each.collect::<Vec<_>>().join(" - ")
}

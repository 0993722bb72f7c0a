//! The tuned finder's table: the head of a list for each class, and a bitmap of the lists that are
//! not empty. A *class* is a chunk size in grains.
//!
//! The bitmap has two levels, so that the next list that is not empty is found without a loop:
//!
//! ```text
//! summary    0         1         0          a bit for each word below that is not 0
//! words      00000000  00100100  00000000   a bit for each class that has a free chunk
//! ```

/// The heads of the lists, and their bitmap. An implementation supplies only the storage, and the
/// provided methods search and update the bitmap. A table has at most `BITS * BITS` classes.
pub trait Table {
    /// How many bits of each word of the bitmap are used.
    const BITS: usize;
    /// Whether to do a store that may be needless, instead of testing first whether it is needed.
    /// That is faster on a desktop processor, where a mispredicted branch is costly, and slower on
    /// a microcontroller.
    const AVOIDS_BRANCHES: bool;
    type Bits: Bits;

    /// The number of classes. Chunks of this many grains or more are kept outside the table.
    fn classes(&self) -> usize;
    /// The start of the newest free chunk of a class, or 0.
    fn head(&self, class: usize) -> usize;
    fn set_head(&mut self, class: usize, start: usize);
    /// One word of the bitmap's lower level.
    fn word(&self, index: usize) -> Self::Bits;
    fn set_word(&mut self, index: usize, bits: Self::Bits);
    /// The bitmap's upper level.
    fn summary(&self) -> Self::Bits;
    fn set_summary(&mut self, bits: Self::Bits);

    /// Notes in the bitmap that a class has a free chunk.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn mark(&mut self, class: usize) {
        let index = class / Self::BITS;
        let word = self.word(index);
        self.set_word(index, word.with(class % Self::BITS));
        if Self::AVOIDS_BRANCHES || word.is_empty() {
            self.set_summary(self.summary().with(index));
        }
    }

    /// Clears the bit of a class if `is_empty` is true. The bit must be set before the call,
    /// because it is cleared by inverting it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn unmark_if(&mut self, class: usize, is_empty: bool) {
        if Self::AVOIDS_BRANCHES || is_empty {
            let index = class / Self::BITS;
            let word = self.word(index).flip_if(class % Self::BITS, is_empty);
            self.set_word(index, word);
            if Self::AVOIDS_BRANCHES || word.is_empty() {
                self.set_summary(self.summary().flip_if(index, word.is_empty()));
            }
        }
    }

    /// The lowest class, from `class` up, that has a free chunk. `class` may be any number.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn first_from(&self, class: usize) -> Option<usize> {
        if class >= self.classes() {
            return None;
        }
        let index = class / Self::BITS;
        if let Some(distance) = self.word(index).skip(class % Self::BITS).lowest() {
            return Some(class + distance);
        }
        let index = index + 1 + self.summary().skip(index).skip(1).lowest()?;
        Some(index * Self::BITS + self.word(index).trailing_zeros())
    }

    /// The highest class that has a free chunk.
    fn last(&self) -> Option<usize> {
        let index = self.summary().highest()?;
        Some(index * Self::BITS + self.word(index).highest()?)
    }
}

/// The operations on one word of a bitmap.
pub trait Bits: Copy {
    /// The word with this bit set.
    fn with(self, bit: usize) -> Self;
    /// The word with this bit inverted, if `condition` holds.
    fn flip_if(self, bit: usize, condition: bool) -> Self;
    /// The word without its lowest `bits` bits. The others move down.
    fn skip(self, bits: usize) -> Self;
    fn is_empty(self) -> bool;
    fn trailing_zeros(self) -> usize;
    /// The position of the highest set bit.
    fn highest(self) -> Option<usize>;

    /// The position of the lowest set bit.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn lowest(self) -> Option<usize> {
        if self.is_empty() { None } else { Some(self.trailing_zeros()) }
    }
}

macro_rules! bits {
    ($($word:ty),*) => {$(
        impl Bits for $word {
            #[cfg_attr(not(debug_assertions), inline(always))]
            fn with(self, bit: usize) -> Self {
                self | 1 << bit
            }

            #[cfg_attr(not(debug_assertions), inline(always))]
            fn flip_if(self, bit: usize, condition: bool) -> Self {
                self ^ Self::from(condition) << bit
            }

            #[cfg_attr(not(debug_assertions), inline(always))]
            fn skip(self, bits: usize) -> Self {
                self >> bits
            }

            #[cfg_attr(not(debug_assertions), inline(always))]
            fn is_empty(self) -> bool {
                self == 0
            }

            #[cfg_attr(not(debug_assertions), inline(always))]
            fn trailing_zeros(self) -> usize {
                <$word>::trailing_zeros(self) as usize
            }

            fn highest(self) -> Option<usize> {
                self.checked_ilog2().map(|bit| bit as usize)
            }
        }
    )*};
}
bits!(u32, u64);

/// A table that is stored outside the memory, with 64 * 64 classes.
#[derive(Clone)]
pub struct FullTable<Link> {
    summary: u64,
    words: [u64; WORDS],
    heads: [Link; CLASSES],
}

const WORDS: usize = u64::BITS as usize;
const CLASSES: usize = WORDS * WORDS;

impl<Link: Copy + Default> Default for FullTable<Link> {
    fn default() -> Self {
        Self { summary: 0, words: [0; WORDS], heads: [Link::default(); CLASSES] }
    }
}

// The indices are always in range. Taking them modulo the length spares the bounds checks.
macro_rules! full_table {
    ($table:ty, $link:ty, $avoids_branches:literal) => {
        impl Table for $table {
            const BITS: usize = WORDS;
            const AVOIDS_BRANCHES: bool = $avoids_branches;
            type Bits = u64;

            #[cfg_attr(not(debug_assertions), inline(always))]
            fn classes(&self) -> usize {
                CLASSES
            }

            #[cfg_attr(not(debug_assertions), inline(always))]
            fn head(&self, class: usize) -> usize {
                self.heads[class % CLASSES] as usize
            }

            #[cfg_attr(not(debug_assertions), inline(always))]
            fn set_head(&mut self, class: usize, start: usize) {
                self.heads[class % CLASSES] = start as $link;
            }

            #[cfg_attr(not(debug_assertions), inline(always))]
            fn word(&self, index: usize) -> u64 {
                self.words[index % WORDS]
            }

            #[cfg_attr(not(debug_assertions), inline(always))]
            fn set_word(&mut self, index: usize, bits: u64) {
                self.words[index % WORDS] = bits;
            }

            #[cfg_attr(not(debug_assertions), inline(always))]
            fn summary(&self) -> u64 {
                self.summary
            }

            #[cfg_attr(not(debug_assertions), inline(always))]
            fn set_summary(&mut self, bits: u64) {
                self.summary = bits;
            }
        }
    };
}
full_table!(FullTable<u16>, u16, true);
// Boxed, so that a `Heap` stays small on the stack.
#[cfg(feature = "alloc")]
full_table!(alloc::boxed::Box<FullTable<u32>>, u32, false);

//! The tuned finder's table: a list head for each class, under a bitmap of two levels.

/// A *class* is a chunk size in grains. A table has at most `BITS * BITS` of them.
pub trait Table {
    /// How many bits of each word of the bitmap are used.
    const BITS: usize;
    /// Whether a needless store costs less than the mispredicted branch that would skip it. It
    /// does on a desktop's processor, and not on a microcontroller.
    const AVOIDS_BRANCHES: bool;
    type Bits: Bits;

    /// The table's reach: chunks of this many grains or more are kept elsewhere.
    fn classes(&self) -> usize;
    /// The start of the newest free chunk of a class, or 0.
    fn head(&self, class: usize) -> usize;
    fn set_head(&mut self, class: usize, start: usize);
    /// A bit for each class that has a head.
    fn word(&self, index: usize) -> Self::Bits;
    fn set_word(&mut self, index: usize, bits: Self::Bits);
    /// A bit for each word that is not 0.
    fn summary(&self) -> Self::Bits;
    fn set_summary(&mut self, bits: Self::Bits);

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn mark(&mut self, class: usize) {
        let index = class / Self::BITS;
        let word = self.word(index);
        self.set_word(index, word.with(class % Self::BITS));
        if Self::AVOIDS_BRANCHES || word.is_empty() {
            self.set_summary(self.summary().with(index));
        }
    }

    /// The class must be marked.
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

    /// The lowest class with a head that is at least `class`, which may be any number.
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

    fn last(&self) -> Option<usize> {
        let index = self.summary().highest()?;
        Some(index * Self::BITS + self.word(index).highest()?)
    }
}

/// A word as a set of small numbers.
pub trait Bits: Copy {
    fn with(self, bit: usize) -> Self;
    fn flip_if(self, bit: usize, condition: bool) -> Self;
    fn skip(self, bits: usize) -> Self;
    fn is_empty(self) -> bool;
    fn trailing_zeros(self) -> usize;
    fn highest(self) -> Option<usize>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn lowest(self) -> Option<usize> {
        (!self.is_empty()).then(|| self.trailing_zeros())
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

/// A table outside the memory, with as many classes as two levels of 64 bits allow.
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

//! Tells which mistake of a program most likely damaged a chunk. The firmware heap's run-time
//! checks, the reader of RAM dumps and the C heap in dmm.h each find damage in their own way. They
//! all name its cause from the word that was overwritten:
//!
//! ```text
//! chunk in use   | leading tag | region             | trailing tag |
//!                  underrun                           overrun
//! free chunk     | leading tag | links | unused     | trailing tag |
//!                  a write after free, wherever it is
//! ```

/// The word of a chunk that was overwritten.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    LeadingTag,
    TrailingTag,
    /// Only a free chunk has links.
    #[cfg(feature = "ffi")]
    Link,
}

/// A write to bytes that the program did not own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BadWrite {
    /// Past the end of a region.
    Overrun,
    /// In front of the start of a region.
    Underrun,
    /// Into a region that was freed.
    AfterFree,
}

impl BadWrite {
    /// The likely cause of damage to one part of a chunk. An overrun may run on into the next
    /// chunk, so ask about the damage at the lowest address.
    pub fn that_damaged(part: Part, chunk_is_in_use: bool) -> Self {
        match part {
            Part::LeadingTag if chunk_is_in_use => Self::Underrun,
            Part::TrailingTag if chunk_is_in_use => Self::Overrun,
            _ => Self::AfterFree,
        }
    }
}

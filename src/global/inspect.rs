//! `usage` and `check`. A panic handler may call them on a damaged heap, so they need little stack,
//! and verify each word before they use it as an offset.

use core::fmt;

use super::layout::{Field, seal};
use super::raw::Raw;
use super::view::View;
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::{Span, Tag};
use crate::memmanager::diagnosis::index::{Walk, broken_link};
use crate::memmanager::diagnosis::tags::{confirmed_chunks, free_chunk_at};
use crate::memmanager::free_lists::FitOrder;

/// How much of a [`GlobalHeap`](crate::GlobalHeap) is in use. A *chunk* is an allocated or a free
/// piece of the heap, with a tag at each end. The sizes include the tags, except in `largest_request`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// The bytes in chunks in use.
    pub used_bytes: usize,
    /// The bytes in free chunks.
    pub free_bytes: usize,
    /// The size of the largest request that would succeed. This assumes an alignment of at most the
    /// heap's `ALIGN`, or of at most 8 in a heap of over 64 KB.
    pub largest_request: usize,
    /// The number of requests that were answered with null.
    pub failures: usize,
    /// The most that `used_bytes` has been.
    #[cfg(feature = "peak")]
    pub peak_bytes: usize,
}

/// The first wrong word that a check of a [`GlobalHeap`](crate::GlobalHeap) found. It prints as a
/// sentence, whose wording may change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Damage {
    /// The tags of the region at this address are wrong: it, or the region before it, was overrun.
    Tag(usize),
    /// A link in the freed region at this address is wrong: it was written to after its free.
    Link(usize),
    /// The bookkeeping in front of the first region is wrong.
    Index,
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tag(region) => write!(f, "a tag of the region at {region:#x} is damaged"),
            Self::Link(region) => write!(f, "a link in the freed region at {region:#x} is damaged"),
            Self::Index => write!(f, "the heap's index is damaged"),
        }
    }
}

impl core::error::Error for Damage {}

impl<const WORD: usize, const GRAIN: usize, Large> View<WORD, GRAIN, Large>
where
    Large: FitOrder<Raw<WORD, GRAIN>> + Walk<Raw<WORD, GRAIN>>,
{
    /// The free chunks in front of the first damaged tag.
    fn confirmed_free(&self) -> impl Iterator<Item = Span> {
        confirmed_chunks(&self.arena).filter(|chunk| !self.arena.leading_tag(chunk.start).in_use())
    }

    pub(super) fn usage(&mut self) -> Usage {
        self.initialize_if_new();
        let mut usage = Usage {
            failures: self.arena.field(Field::Failures) as usize,
            #[cfg(feature = "peak")]
            peak_bytes: self.arena.field(Field::Peak) as usize,
            ..Usage::default()
        };
        for chunk in self.confirmed_free() {
            usage.free_bytes += chunk.size;
            usage.largest_request =
                usage.largest_request.max(chunk.size - Raw::<WORD, GRAIN>::OVERHEAD);
        }
        Usage { used_bytes: self.arena.whole().size - usage.free_bytes, ..usage }
    }

    pub(super) fn check(&mut self) -> Result<(), Damage> {
        self.initialize_if_new();
        self.check_header()?;
        self.check_chunks()?;
        self.check_links()
    }

    fn check_header(&self) -> Result<(), Damage> {
        let arena = &self.arena;
        let expected_seal = seal(
            arena.field(Field::Size),
            arena.field(Field::AddressLow),
            arena.geometry().stored_classes(),
        );
        let first_guard = arena.trailing_tag(arena.whole().start);
        if arena.field(Field::Seal) != expected_seal || first_guard != Tag::GUARD {
            return Err(Damage::Index);
        }
        Ok(())
    }

    /// Checks that each chunk's two tags agree, that no two free chunks are side by side, and that the
    /// last guard is intact.
    fn check_chunks(&self) -> Result<(), Damage> {
        let arena = &self.arena;
        let mut previous = Span { start: arena.whole().start, size: 0 };
        let mut previous_is_free = false;
        for chunk in confirmed_chunks(arena) {
            let is_free = !arena.leading_tag(chunk.start).in_use();
            if previous_is_free && is_free {
                break;
            }
            previous = chunk;
            previous_is_free = is_free;
        }
        if previous.end() < arena.end() {
            Err(Damage::Tag(self.region_address(previous.end())))
        } else if arena.leading_tag(arena.end()) != Tag::GUARD {
            Err(Damage::Tag(self.region_address(previous.start)))
        } else {
            Ok(())
        }
    }

    fn check_links(&self) -> Result<(), Damage> {
        let arena = &self.arena;
        let free_chunk_at = |start: usize| free_chunk_at(arena, start);
        match broken_link(arena, &self.finder.0, &free_chunk_at, || self.confirmed_free(), |_| ()) {
            None => Ok(()),
            Some(holder) if holder < arena.whole().start => Err(Damage::Index),
            Some(holder) => Err(Damage::Link(self.region_address(holder))),
        }
    }

    fn region_address(&self, chunk_start: usize) -> usize {
        self.arena.address(chunk_start + WORD)
    }
}

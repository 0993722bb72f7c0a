//! Looks over a global heap that may be damaged, with little stack and no trust in any word.

use core::fmt;

use super::layout::{Field, seal};
use super::raw::Raw;
use super::view::View;
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::{Span, Tag};
use crate::memmanager::diagnosis::index::{Walk, broken_link};
use crate::memmanager::diagnosis::tags::{confirmed_chunks, free_chunk_at};
use crate::memmanager::free_lists::FitOrder;

/// How much of a [`GlobalHeap`](crate::GlobalHeap) is in use. Bytes are of whole chunks, tags
/// included, unless stated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// The bytes in chunks in use.
    pub used_bytes: usize,
    /// The bytes in free chunks.
    pub free_bytes: usize,
    /// The largest request that would succeed, in user bytes, if its alignment is at most 4 (8
    /// in a heap of over 64 KB).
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
    /// The tags of the region at this address are wrong: it, or the one before, was overrun.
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

impl<const WORD: usize, B: FitOrder<Raw<WORD>> + Walk<Raw<WORD>>> View<WORD, B> {
    fn confirmed_free(&self) -> impl Iterator<Item = Span> {
        confirmed_chunks(&self.arena).filter(|chunk| !self.arena.leading_tag(chunk.start).in_use())
    }

    pub(crate) fn usage(&mut self) -> Usage {
        self.open_if_new();
        let mut usage = Usage {
            failures: self.arena.field(Field::Failures) as usize,
            #[cfg(feature = "peak")]
            peak_bytes: self.arena.field(Field::Peak) as usize,
            ..Usage::default()
        };
        for chunk in self.confirmed_free() {
            usage.free_bytes += chunk.size;
            usage.largest_request = usage.largest_request.max(chunk.size - Raw::<WORD>::OVERHEAD);
        }
        Usage { used_bytes: self.arena.whole().size - usage.free_bytes, ..usage }
    }

    pub(crate) fn check(&mut self) -> Result<(), Damage> {
        self.open_if_new();
        let (arena, whole) = (&self.arena, self.arena.whole());
        let region = |start: usize| arena.address(start + WORD);
        let right_seal = seal(
            arena.field(Field::Size),
            arena.field(Field::AddressLow),
            arena.geometry.stored_classes(),
        );
        if arena.field(Field::Seal) != right_seal || arena.trailing_tag(whole.start) != Tag::GUARD {
            return Err(Damage::Index);
        }
        let (mut last, mut reached, mut was_free) = (whole.start, whole.start, false);
        for chunk in confirmed_chunks(arena) {
            let in_use = arena.leading_tag(chunk.start).in_use();
            if was_free && !in_use {
                break;
            }
            (last, reached, was_free) = (chunk.start, chunk.end(), !in_use);
        }
        if reached < whole.end() {
            return Err(Damage::Tag(region(reached)));
        } else if arena.leading_tag(reached) != Tag::GUARD {
            return Err(Damage::Tag(region(last)));
        }
        let free_chunk_at = |start: usize| free_chunk_at(arena, start);
        match broken_link(arena, &self.finder.0, &free_chunk_at, || self.confirmed_free(), |_| ()) {
            None => Ok(()),
            Some(holder) if holder < whole.start => Err(Damage::Index),
            Some(holder) => Err(Damage::Link(region(holder))),
        }
    }
}

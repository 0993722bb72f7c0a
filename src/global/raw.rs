//! Reads and writes the words of a firmware heap. Users hold pointers into the heap, so every
//! access goes through a raw pointer to one word, and no reference ever covers a region.
//!
//! # The invariant that makes this safe
//!
//! No offset is bounds-checked in a release build. Yet `word`, `set_word` and their like cannot be
//! `unsafe fn`, because their traits also serve heaps that do check bounds. So this must always hold:
//!
//! **Every offset that is passed to a [`Raw`] lies inside the heap, is aligned for its word, and
//! is outside the bytes that a user owns.**
//!
//! Privacy limits who can break that. `Raw` is private to `global/`, its fields are private to this
//! file, only the unsafe `Raw::new` makes one, and nothing in `global/` hands one out. The code
//! that does get one takes its offsets from four sources only:
//!
//! 1. The [`Geometry`], which fits the bytes by the contract of `Raw::new`.
//! 2. The heap's own tags and links. These are intact unless other unsafe code wrote over them.
//! 3. A user's pointer, which enters only through unsafe functions such as `free_region`.
//! 4. A word that may be damaged, once `diagnosis/tags.rs` has compared it with the heap's bounds.
//!
//! A debug build asserts that each access is inside the heap.

use core::borrow::{Borrow, BorrowMut};
use core::ptr::NonNull;

use super::layout::{BITMAP, Field, Geometry};
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::Span;
use crate::memmanager::free_lists::cache::CachedChunk;
use crate::memmanager::free_lists::size_tree::Roots;
use crate::memmanager::free_lists::table::Table;

/// Whether this build has the run-time checks of `runtime_checks.rs`.
pub const CHECKED: bool = cfg!(any(debug_assertions, feature = "checked"));

/// A heap's bytes as an [`Arena`], the trait through which the allocator reads and writes tags and
/// links. `WORD`, `GRAIN`, `classes` and `size` are the four numbers of the heap's [`Geometry`].
#[derive(Clone, Copy)]
pub(super) struct Raw<const WORD: usize, const GRAIN: usize> {
    base: *mut u8,
    classes: usize,
    size: usize,
}

impl<const WORD: usize, const GRAIN: usize> Raw<WORD, GRAIN> {
    /// # Safety
    /// - `base` is aligned to 8 and points to `geometry.size` bytes, and `geometry.has_room()`.
    /// - `geometry` has this `WORD` and this `GRAIN`.
    /// - While this value or a copy of it lives, nothing else touches those bytes, except for the
    ///   regions in use.
    /// - The bytes are a new heap or an intact one, unless they are only inspected.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub unsafe fn new(base: *mut u8, geometry: Geometry) -> Self {
        Self { base, classes: geometry.classes, size: geometry.size }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn geometry(&self) -> Geometry {
        Geometry { word: WORD, grain: GRAIN, classes: self.classes, size: self.size }
    }

    /// A pointer to the byte at `offset`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn pointer(&self, offset: usize) -> NonNull<u8> {
        // SAFETY: memory does not begin at null.
        unsafe { NonNull::new_unchecked(self.at::<1>(0, offset)) }
    }

    /// The address in memory of `offset`. Nothing is read, so `offset` may lie outside the heap.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn address(&self, offset: usize) -> usize {
        self.base.addr().wrapping_add(offset)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn offset_of(&self, pointer: *mut u8) -> usize {
        pointer.addr().wrapping_sub(self.base.addr())
    }

    /// A pointer to the `WIDTH` bytes at `table + offset`. `table` is a constant start, such as
    /// `BITMAP`. It is added separately, so that the compiler can fold it into the load or store.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn at<const WIDTH: usize>(&self, table: usize, offset: usize) -> *mut u8 {
        debug_assert!(table + offset + WIDTH <= self.size);
        // SAFETY: the offset is inside the heap, by the invariant at the top of this file.
        unsafe { self.base.add(table).add(offset) }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn read<const WIDTH: usize>(&self, table: usize, offset: usize) -> u32 {
        let at = self.at::<WIDTH>(table, offset);
        // SAFETY: by the invariant, the word is aligned and no user owns it.
        unsafe {
            if WIDTH == 2 {
                u16::from_le(at.cast::<u16>().read()).into()
            } else {
                u32::from_le(at.cast::<u32>().read())
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn write<const WIDTH: usize>(&mut self, table: usize, offset: usize, value: u32) {
        let at = self.at::<WIDTH>(table, offset);
        // SAFETY: as in `read`.
        unsafe {
            if WIDTH == 2 {
                at.cast::<u16>().write((value as u16).to_le())
            } else {
                at.cast::<u32>().write(value.to_le())
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn field(&self, field: Field) -> u32 {
        self.read::<4>(field as usize, 0)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn set_field(&mut self, field: Field, value: u32) {
        self.write::<4>(field as usize, 0, value);
    }

    /// Sets the bytes from `from` up to `end` to `byte`.
    ///
    /// # Safety
    /// Those bytes are inside the heap, and hold nothing that a user still needs.
    pub unsafe fn fill(&self, byte: u8, from: usize, end: usize) {
        // SAFETY: passed on from the caller.
        unsafe { self.pointer(from).as_ptr().write_bytes(byte, end.saturating_sub(from)) }
    }

    /// Whether each byte from `from` up to `end` equals `byte`.
    ///
    /// # Safety
    /// Those bytes are inside the heap, and no user is writing to them.
    pub unsafe fn holds_only(&self, byte: u8, mut from: usize, end: usize) -> bool {
        // SAFETY: passed on from the caller.
        while from < end && unsafe { *self.pointer(from).as_ptr() } == byte {
            from += 1;
        }
        from >= end
    }
}

impl<const WORD: usize, const GRAIN: usize> Arena for Raw<WORD, GRAIN> {
    const WORD: usize = WORD;
    const GRAIN: usize = GRAIN;
    /// Only a lower bound. The first chunk's real start depends on the geometry, and `whole` gives it.
    const FIRST: usize = WORD;
    const BINS: usize = 0;
    const GUARDED_IN_FRONT: bool = true;
    const GUARDED_BEHIND: bool = true;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn end(&self) -> usize {
        self.geometry().end()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn whole(&self) -> Span {
        Span::between(self.geometry().first(), self.end())
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn word(&self, offset: usize) -> usize {
        self.read::<WORD>(0, offset) as usize
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn set_word(&mut self, offset: usize, value: usize) {
        self.write::<WORD>(0, offset, value as u32);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn link(&self, holder: usize, offset: usize) -> usize {
        let link = self.word(offset);
        if CHECKED {
            self.verify_link(holder, link);
        }
        link
    }
}

/// The same bytes as a [`Table`]: the bitmap and the list heads in front of the chunks.
#[derive(Clone, Copy)]
pub(super) struct RawIndex<const WORD: usize, const GRAIN: usize>(pub Raw<WORD, GRAIN>);

impl<const WORD: usize, const GRAIN: usize> Table for RawIndex<WORD, GRAIN> {
    const BITS: usize = 32;
    const AVOIDS_BRANCHES: bool = false;
    type Bits = u32;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn classes(&self) -> usize {
        self.0.geometry().classes
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn head(&self, class: usize) -> usize {
        self.0.read::<WORD>(self.0.geometry().heads(), class * WORD) as usize
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn set_head(&mut self, class: usize, start: usize) {
        self.0.write::<WORD>(self.0.geometry().heads(), class * WORD, start as u32);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn word(&self, index: usize) -> u32 {
        self.0.read::<4>(BITMAP, index * 4)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn set_word(&mut self, index: usize, bits: u32) {
        self.0.write::<4>(BITMAP, index * 4, bits);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn summary(&self) -> u32 {
        self.0.field(Field::Summary)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn set_summary(&mut self, bits: u32) {
        self.0.set_field(Field::Summary, bits);
    }
}

/// Lets the trees and the cache, in a heap with 32-bit tags, borrow their parts of the index.
macro_rules! borrow_from_index {
    ($part:ty, $offset:ident) => {
        impl Borrow<$part> for RawIndex<4, 8> {
            #[cfg_attr(not(debug_assertions), inline(always))]
            fn borrow(&self) -> &$part {
                // SAFETY: this part lies in the index, is aligned, and is reached in no other way.
                unsafe { &*self.0.at::<4>(self.0.geometry().$offset(), 0).cast() }
            }
        }

        impl BorrowMut<$part> for RawIndex<4, 8> {
            #[cfg_attr(not(debug_assertions), inline(always))]
            fn borrow_mut(&mut self) -> &mut $part {
                // SAFETY: as in `borrow`.
                unsafe { &mut *self.0.at::<4>(self.0.geometry().$offset(), 0).cast() }
            }
        }
    };
}
borrow_from_index!(Roots, roots);
borrow_from_index!(CachedChunk, cache);

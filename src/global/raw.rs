//! A global heap's bytes as an arena and a table. Users hold pointers into them, so every access
//! goes through a raw pointer, to one word of ours, and no reference ever covers a region.

use core::borrow::{Borrow, BorrowMut};
use core::ptr::NonNull;

use super::layout::{BITMAP, Field, Geometry};
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::Span;
use crate::memmanager::free_lists::cache::CachedChunk;
use crate::memmanager::free_lists::size_tree::Roots;
use crate::memmanager::free_lists::table::Table;

/// Whether the heap looks out for its user's mistakes: see checked.rs.
pub const CHECKED: bool = cfg!(any(debug_assertions, feature = "checked"));

/// `WORD` is the width of a tag.
#[derive(Clone, Copy)]
pub struct Raw<const WORD: usize> {
    base: *mut u8,
    pub geometry: Geometry,
}

impl<const WORD: usize> Raw<WORD> {
    /// # Safety
    /// `base` is aligned to 8 and has `geometry.size` bytes, with room for a chunk. While this
    /// value or a copy lives, nothing else touches them, but for the regions in use. Offsets come
    /// from the heap's own tags and links, so those must be intact or be checked before use.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub unsafe fn new(base: *mut u8, geometry: Geometry) -> Self {
        Self { base, geometry }
    }

    /// The real address of an offset.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn pointer(&self, offset: usize) -> NonNull<u8> {
        // SAFETY: memory does not begin at null.
        unsafe { NonNull::new_unchecked(self.at::<1>(0, offset)) }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn address(&self, offset: usize) -> usize {
        self.base.addr().wrapping_add(offset)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn offset_of(&self, pointer: *mut u8) -> usize {
        pointer.addr().wrapping_sub(self.base.addr())
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn at<const WIDTH: usize>(&self, table: usize, offset: usize) -> *mut u8 {
        debug_assert!(table + offset + WIDTH <= self.geometry.size);
        // SAFETY: it lies within the heap, as `new` requires.
        unsafe { self.base.add(table).add(offset) }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn read<const WIDTH: usize>(&self, table: usize, offset: usize) -> u32 {
        let at = self.at::<WIDTH>(table, offset);
        // SAFETY: the word is ours and aligned, and was written or zeroed before.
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
        // SAFETY: the word is ours and aligned.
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
}

impl<const WORD: usize> Arena for Raw<WORD> {
    const WORD: usize = WORD;
    /// The least that it could be: `whole` has the real one.
    const FIRST: usize = WORD;
    const BINS: usize = 0;
    const GUARDED_IN_FRONT: bool = true;
    const GUARDED_BEHIND: bool = true;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn end(&self) -> usize {
        self.geometry.end()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn whole(&self) -> Span {
        Span::between(self.geometry.first(), self.end())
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

/// The same bytes, as the index in front of the chunks.
#[derive(Clone, Copy)]
pub struct RawIndex<const WORD: usize>(pub Raw<WORD>);

impl<const WORD: usize> Table for RawIndex<WORD> {
    const BITS: usize = 32;
    const AVOIDS_BRANCHES: bool = false;
    type Bits = u32;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn classes(&self) -> usize {
        self.0.geometry.classes
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn head(&self, class: usize) -> usize {
        self.0.read::<WORD>(self.0.geometry.heads(), class * WORD) as usize
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn set_head(&mut self, class: usize, start: usize) {
        self.0.write::<WORD>(self.0.geometry.heads(), class * WORD, start as u32);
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

/// Lends out a part of a 32-bit index.
macro_rules! lend {
    ($part:ty, $offset:ident) => {
        impl Borrow<$part> for RawIndex<4> {
            #[cfg_attr(not(debug_assertions), inline(always))]
            fn borrow(&self) -> &$part {
                // SAFETY: it is part of the index, aligned, and reached in no other way.
                unsafe { &*self.0.at::<4>(self.0.geometry.$offset(), 0).cast() }
            }
        }

        impl BorrowMut<$part> for RawIndex<4> {
            #[cfg_attr(not(debug_assertions), inline(always))]
            fn borrow_mut(&mut self) -> &mut $part {
                // SAFETY: as in `borrow`.
                unsafe { &mut *self.0.at::<4>(self.0.geometry.$offset(), 0).cast() }
            }
        }
    };
}
lend!(Roots, roots);
lend!(CachedChunk, held);

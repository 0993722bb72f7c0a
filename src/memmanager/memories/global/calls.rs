//! The calls of `GlobalAlloc`, without the lock: pointers become offsets, and placement.rs does the rest.

use core::alloc::Layout;
use core::ptr::NonNull;

use super::layout::{Field, SIGNATURE, seal};
use super::raw::{Raw, RawIndex};
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::{Span, Tag};
use crate::memmanager::finders::FitOrder;
use crate::memmanager::finders::size_lists::SizeLists;
use crate::memmanager::{Address, Manager, Policy};

/// A view of a heap for the length of one call. All of its state is in the heap's bytes.
pub type View<const WORD: usize, B> = Manager<Raw<WORD>, SizeLists<RawIndex<WORD>, B, [bool; 0]>>;

/// Evaluates `$action` with `$heap` as a [`View`] of the width that the geometry has. Where that
/// is a constant, the other width leaves no code. The safety conditions are those of `Raw::new`.
macro_rules! with_view {
    ($base:expr, $geometry:expr, |$heap:ident| $action:expr) => {{
        use $crate::memmanager::finders::{
            newest::NewestApart, size_tree::SizeTree, sorted_list::SortedList,
        };
        use $crate::memmanager::memories::global::{calls::View, raw::Raw, raw::RawIndex};
        let (base, geometry) = ($base, $geometry);
        if geometry.word == 2 {
            let $heap = &mut View::over(Raw::<2>::new(base, geometry), SortedList);
            $action
        } else {
            let raw = Raw::<4>::new(base, geometry);
            let $heap = &mut View::over(
                raw,
                NewestApart { held: RawIndex(raw), older: SizeTree(RawIndex(raw)) },
            );
            $action
        }
    }};
}
pub(super) use with_view;

impl<const WORD: usize, B: FitOrder<Raw<WORD>>> View<WORD, B> {
    #[inline(always)]
    pub(crate) fn over(arena: Raw<WORD>, beyond: B) -> Self {
        Self { arena, finder: SizeLists { table: RawIndex(arena), beyond, live: [] } }
    }

    /// A heap of zeros has no free chunk, so the first request fails its way here.
    #[inline(always)]
    pub(crate) fn open_if_new(&mut self) {
        // Two words far apart, so that one overrun with zeros does not make the heap look new.
        if self.arena.field(Field::Size) != 0 || self.arena.word(self.arena.end()) != 0 {
            return;
        }
        let (geometry, address) = (self.arena.geometry, self.arena.pointer(0).addr().get() as u64);
        let (size, classes) = (geometry.size as u32, geometry.stored_classes());
        let signature = u64::from_le_bytes(SIGNATURE);
        self.arena.set_field(Field::Signature, signature as u32);
        self.arena.set_field(Field::SignatureEnd, (signature >> 32) as u32);
        self.arena.set_field(Field::Size, size);
        self.arena.set_field(Field::AddressLow, address as u32);
        self.arena.set_field(Field::AddressHigh, (address >> 32) as u32);
        self.arena.set_field(Field::Seal, seal(size, address as u32, classes));
        let whole = self.arena.whole();
        self.arena.set_word(whole.start - WORD, Tag::GUARD.0);
        self.arena.set_word(whole.end(), Tag::GUARD.0);
        self.add_free(whole);
    }

    /// The common case: an alignment of a grain at most, in a heap that is open and has room.
    #[inline(always)]
    pub(crate) fn allocate_quickly(&mut self, size: usize) -> Option<NonNull<u8>> {
        let placed = self.try_place(size, Policy::Best)?;
        Some(self.hand_out(placed.taken))
    }

    /// Any case: the first call, a larger alignment, a failure.
    #[inline(always)]
    pub(crate) fn allocate_anyhow(&mut self, layout: Layout) -> Option<NonNull<u8>> {
        self.open_if_new();
        let skew = self.arena.pointer(WORD).addr().get();
        if let Some(placed) = self.place_aligned(layout.size(), layout.align(), skew) {
            return Some(self.hand_out(placed.taken));
        }
        self.arena.set_field(Field::Failures, self.arena.field(Field::Failures).saturating_add(1));
        None
    }

    #[inline(always)]
    pub(crate) fn free_pointer(&mut self, region: *mut u8) {
        let chunk = self.chunk_of(region);
        self.count(chunk.size, 0);
        self.release(chunk);
    }

    /// Returns whether the region now holds `size` bytes.
    #[inline(always)]
    pub(crate) fn resize_in_place(&mut self, region: *mut u8, size: usize) -> bool {
        let old = self.chunk_of(region);
        let placed = self.chunk_size(size).and_then(|size| self.stretch(old, size));
        placed.inspect(|placed| self.count(old.size, placed.taken.size)).is_some()
    }

    #[inline(always)]
    fn chunk_of(&self, region: *mut u8) -> Span {
        self.arena.span_at(Address(self.arena.offset_of(region)).chunk_start::<Raw<WORD>>())
    }

    #[inline(always)]
    fn hand_out(&mut self, chunk: Span) -> NonNull<u8> {
        self.count(0, chunk.size);
        self.arena.pointer(Address::of_chunk::<Raw<WORD>>(chunk.start).0)
    }

    #[inline(always)]
    fn count(&mut self, freed: usize, taken: usize) {
        if cfg!(feature = "peak") {
            let used =
                self.arena.field(Field::Used).wrapping_sub(freed as u32).wrapping_add(taken as u32);
            self.arena.set_field(Field::Used, used);
            if taken > 0 && used > self.arena.field(Field::Peak) {
                self.arena.set_field(Field::Peak, used);
            }
        }
    }
}

//! The calls of `GlobalAlloc`, without the lock: pointers become offsets, and placement.rs does the rest.

use core::alloc::Layout;
use core::ptr::NonNull;

use super::layout::{Field, SIGNATURE, seal};
use super::raw::{Raw, RawIndex};
use super::runtime_checks::Checked;
use crate::memmanager::Manager;
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::{Span, Tag};
use crate::memmanager::free_lists::FitOrder;
use crate::memmanager::free_lists::size_lists::SizeLists;
use crate::memmanager::placement::Search;

/// A view of a heap for the length of one call. All of its state is in the heap's bytes.
pub type View<const WORD: usize, B> = Manager<Raw<WORD>, Checked<SizeLists<RawIndex<WORD>, B, ()>>>;

/// Evaluates `$action` with `$heap` as a [`View`] with 16-bit tags or 32-bit ones. Where the choice
/// is a constant, the other width leaves no code, even unoptimised. The safety conditions are those of `Raw::new`.
macro_rules! with_view {
    ($base:expr, $geometry:expr, |$heap:ident| $action:expr) => {
        with_view!($geometry.word == 2, $base, $geometry, |$heap| $action)
    };
    ($is_narrow:expr, $base:expr, $geometry:expr, |$heap:ident| $action:expr) => {{
        use $crate::global::{raw::Raw, raw::RawIndex, trees::OutOfLineTrees, view::View};
        use $crate::memmanager::free_lists::{cache::NewestCache, sorted_list::SortedList};
        let (base, geometry) = ($base, $geometry);
        if $is_narrow {
            let $heap = &mut View::over(Raw::<2>::new(base, geometry), SortedList);
            $action
        } else {
            let raw = Raw::<4>::new(base, geometry);
            let $heap =
                &mut View::over(raw, NewestCache { cached: RawIndex(raw), older: OutOfLineTrees(raw) });
            $action
        }
    }};
}
pub(super) use with_view;

impl<const WORD: usize, B: FitOrder<Raw<WORD>>> View<WORD, B> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn over(arena: Raw<WORD>, large: B) -> Self {
        Self { arena, finder: Checked(SizeLists { table: RawIndex(arena), large, live: () }) }
    }

    /// A heap of zeros has no free chunk, so the first request fails its way to `open_if_new`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn is_new(&self) -> bool {
        // Two words far apart, so that one overrun with zeros does not make the heap look new.
        self.arena.field(Field::Size) == 0 && self.arena.word(self.arena.end()) == 0
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn open_if_new(&mut self) {
        if !self.is_new() {
            return;
        }
        let (geometry, address) = (self.arena.geometry, self.arena.address(0) as u64);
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

    /// The common case: an open heap with room, and an alignment that the heap itself has.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn allocate_quickly(
        &mut self,
        size: usize,
        alignment: usize,
    ) -> Option<NonNull<u8>> {
        let chunk = self.place_aligned(size, alignment, WORD, Search::BestFit)?;
        Some(self.hand_out(chunk))
    }

    /// Any case. It gives null for a failure, and `None` if the heap is yet to be opened.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn allocate_anyhow(&mut self, layout: Layout) -> Option<*mut u8> {
        if self.arena.is_stopped() {
            return Some(self.arena.lend(layout));
        }
        let (skew, mut search) = (self.arena.address(WORD), Search::BestFit);
        loop {
            if let Some(chunk) = self.place_aligned(layout.size(), layout.align(), skew, search) {
                return Some(self.hand_out(chunk).as_ptr());
            } else if search == Search::WithPadding || layout.align() <= 2 * WORD {
                break;
            }
            search = Search::WithPadding;
        }
        if self.is_new() {
            return None;
        }
        self.arena.set_field(Field::Failures, self.arena.field(Field::Failures).saturating_add(1));
        Some(core::ptr::null_mut())
    }

    /// `size` is what the region was last asked to hold.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn free_pointer(&mut self, region: *mut u8, size: usize) {
        if self.arena.is_stopped() {
            return;
        }
        let chunk = self.chunk_of(region, size);
        self.count(chunk.size, 0);
        if self.arena.is_checking() {
            self.arena.fill(0, chunk.start, chunk.end());
        }
        self.release(chunk);
    }

    /// Returns whether the region now holds `size` bytes.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn resize_region(&mut self, region: *mut u8, layout: Layout, size: usize) -> bool {
        if self.arena.is_stopped() {
            return size <= layout.size();
        }
        let old = self.chunk_of(region, layout.size());
        let Some(chunk_size) = self.chunk_size(size) else {
            return false;
        };
        let (is_checking, kept) =
            (self.arena.is_checking(), old.start + WORD + size.min(old.size - 2 * WORD));
        if is_checking {
            self.arena.fill(0, kept, old.end());
        }
        let placed = self.resize_in_place(old, chunk_size, layout.align());
        let new = if let Some(placed) = placed { placed.taken } else { old };
        if is_checking {
            self.arena.set_tags(new, true);
            self.arena.verify_and_fill(new, kept);
        }
        self.count(old.size, new.size);
        placed.is_some()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn chunk_of(&self, region: *mut u8, size: usize) -> Span {
        let offset = self.arena.offset_of(region);
        if self.arena.is_checking() {
            self.arena.verify_region(offset, size);
        }
        self.arena.span_at(offset - WORD)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn hand_out(&mut self, chunk: Span) -> NonNull<u8> {
        self.count(0, chunk.size);
        if self.arena.is_checking() {
            self.arena.verify_and_fill(chunk, chunk.start + WORD);
        }
        self.arena.pointer(chunk.start + WORD)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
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

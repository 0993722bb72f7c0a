//! The calls of `GlobalAlloc`, once the lock is held. This file turns pointers into offsets and
//! back, and `placement.rs` splits and merges the chunks.

use core::alloc::Layout;
use core::ptr::{self, NonNull};

use super::layout::{Field, SIGNATURE, seal};
use super::raw::{Raw, RawIndex};
use super::runtime_checks::Checked;
use crate::memmanager::Manager;
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::{Span, Tag};
use crate::memmanager::free_lists::FitOrder;
use crate::memmanager::free_lists::size_lists::SizeLists;
use crate::memmanager::placement::Search;

/// The allocator, a [`Manager`], over a heap's bytes. A view lasts for one call. It is only a pointer
/// and constants, so making one costs nothing. `Large` keeps the free chunks that are too large for
/// the table.
pub(super) type View<const WORD: usize, const GRAIN: usize, Large> =
    Manager<Raw<WORD, GRAIN>, Checked<SizeLists<RawIndex<WORD, GRAIN>, Large, ()>>>;

/// Evaluates `$action`, with `$heap` as a [`View`] of the heap at `$base`. It must be called in an
/// `unsafe` block, under the conditions of `Raw::new`.
///
/// This is a macro because each of the three layouts gives `$heap` a different type. In the second
/// form the caller says which layout it is. If it does so with `const` blocks, the other two
/// layouts leave no code in flash, even in an unoptimised build.
macro_rules! with_view {
    ($base:expr, $geometry:expr, |$heap:ident| $action:expr) => {
        with_view!($geometry.word == 4, $geometry.grain == 8, $base, $geometry, |$heap| $action)
    };
    ($word_is_4:expr, $grain_is_8:expr, $base:expr, $geometry:expr, |$heap:ident| $action:expr) => {{
        use $crate::global::{raw::Raw, raw::RawIndex, trees::OutOfLineTrees, view::View};
        use $crate::memmanager::free_lists::{cache::NewestCache, sorted_list::SortedList};
        if $word_is_4 {
            let raw = Raw::<4, 8>::new($base, $geometry);
            let large = NewestCache { cached: RawIndex(raw), older: OutOfLineTrees(raw) };
            let $heap = &mut View::over(raw, large);
            $action
        } else if $grain_is_8 {
            let $heap = &mut View::over(Raw::<2, 8>::new($base, $geometry), SortedList);
            $action
        } else {
            let $heap = &mut View::over(Raw::<2, 4>::new($base, $geometry), SortedList);
            $action
        }
    }};
}
pub(super) use with_view;

impl<const WORD: usize, const GRAIN: usize, Large> View<WORD, GRAIN, Large>
where
    Large: FitOrder<Raw<WORD, GRAIN>>,
{
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn over(arena: Raw<WORD, GRAIN>, large: Large) -> Self {
        Self { arena, finder: Checked(SizeLists { table: RawIndex(arena), large, live: () }) }
    }

    /// Whether the heap has not been initialized yet. Its index is then all zeros, so its first request
    /// finds no free chunk. A request that succeeds therefore never pays for this test.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn is_new(&self) -> bool {
        // The two words are far apart, so that one overrun with zeros cannot make the heap look new.
        self.arena.field(Field::Size) == 0 && self.arena.word(self.arena.end()) == 0
    }

    /// Gives a new heap its header, its two guards and one free chunk.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn initialize_if_new(&mut self) {
        if !self.is_new() {
            return;
        }
        let geometry = self.arena.geometry();
        let size = geometry.size as u32;
        let address = self.arena.address(0) as u64;
        let [s0, s1, s2, s3, s4, s5, s6] = SIGNATURE;
        self.arena.set_field(Field::Signature, u32::from_le_bytes([s0, s1, s2, s3]));
        self.arena
            .set_field(Field::SignatureEnd, u32::from_le_bytes([s4, s5, s6, geometry.version()]));
        self.arena.set_field(Field::Size, size);
        self.arena.set_field(Field::AddressLow, address as u32);
        self.arena.set_field(Field::AddressHigh, (address >> 32) as u32);
        self.arena.set_field(Field::Seal, seal(size, address as u32, geometry.stored_classes()));
        let whole = self.arena.whole();
        self.arena.set_word(whole.start - WORD, Tag::GUARD.0);
        self.arena.set_word(whole.end(), Tag::GUARD.0);
        self.add_free(whole);
    }

    /// Serves the common case, an alignment of at most 8. `Some(null)` means that the request failed.
    /// `None` means that the caller must try the slow path, because the heap is new, or because the
    /// request may need padding and the best fit did not serve it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn allocate_fast(&mut self, size: usize, alignment: usize) -> Option<*mut u8> {
        // The heap starts on a multiple of 8, so its address does not affect this padding.
        match self.place_aligned(size, alignment, WORD, Search::BestFit) {
            Some(chunk) => Some(self.hand_out(chunk).as_ptr()),
            None if alignment <= GRAIN => self.refuse(),
            None => None,
        }
    }

    /// Serves any request. `Some(null)` means that the request failed. `None` means that the heap must
    /// be initialized first.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn allocate_slow(&mut self, layout: Layout) -> Option<*mut u8> {
        if self.arena.is_stopped() {
            return Some(self.arena.allocate_for_panic(layout));
        }
        let region_base = self.arena.address(WORD);
        // The two searches share one loop, so that their code is in flash once.
        let mut search = Search::BestFit;
        loop {
            if let Some(chunk) =
                self.place_aligned(layout.size(), layout.align(), region_base, search)
            {
                return Some(self.hand_out(chunk).as_ptr());
            }
            if search == Search::WithPadding || layout.align() <= GRAIN {
                break;
            }
            search = Search::WithPadding;
        }
        self.refuse()
    }

    /// Counts a failed request and returns `Some(null)`. A new heap counts nothing and returns `None`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn refuse(&mut self) -> Option<*mut u8> {
        if self.is_new() {
            return None;
        }
        self.arena.set_field(Field::Failures, self.arena.field(Field::Failures).saturating_add(1));
        Some(ptr::null_mut())
    }

    /// Frees a region. `size` is what it was last asked to hold, and only the checks use that.
    ///
    /// # Safety
    /// `region` is in use in this heap, and nothing touches it afterwards.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) unsafe fn free_region(&mut self, region: *mut u8, size: usize) {
        if self.arena.is_stopped() {
            return;
        }
        let chunk = self.chunk_of(region, size);
        self.track_peak(chunk.size, 0);
        if self.arena.is_checking() {
            // SAFETY: the user has given up this chunk.
            unsafe { self.arena.fill(0, chunk.start, chunk.end()) };
        }
        self.release(chunk);
    }

    /// Tries to make a region hold `size` bytes without moving it, and returns whether it does.
    ///
    /// # Safety
    /// `region` is in use in this heap. On success, nothing touches it past `size` bytes.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) unsafe fn resize_region(
        &mut self,
        region: *mut u8,
        layout: Layout,
        size: usize,
    ) -> bool {
        if self.arena.is_stopped() {
            return size <= layout.size();
        }
        let old = self.chunk_of(region, layout.size());
        let Some(chunk_size) = self.chunk_size(size) else {
            return false;
        };
        let is_checking = self.arena.is_checking();
        let end_of_kept_data = old.start + WORD + size.min(old.size - 2 * WORD);
        if is_checking {
            // SAFETY: the user keeps none of these bytes. They must be zeros if they become free.
            unsafe { self.arena.fill(0, end_of_kept_data, old.end()) };
        }
        let placed = self.resize_in_place(old, chunk_size, layout.align());
        let new = if let Some(placed) = placed { placed.taken } else { old };
        if is_checking {
            // The fill wiped the trailing tag, and a resize that changes nothing writes no tags.
            self.arena.set_tags(new, true);
            self.arena.verify_and_fill(new, end_of_kept_data);
        }
        self.track_peak(old.size, new.size);
        placed.is_some()
    }

    /// The chunk of a region in use. A checked heap first verifies that there is one.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn chunk_of(&self, region: *mut u8, size: usize) -> Span {
        let offset = self.arena.offset_of(region);
        if self.arena.is_checking() {
            self.arena.verify_region(offset, size);
        }
        self.arena.span_at(offset - WORD)
    }

    /// The user's pointer to a chunk that was just allocated.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn hand_out(&mut self, chunk: Span) -> NonNull<u8> {
        self.track_peak(0, chunk.size);
        if self.arena.is_checking() {
            self.arena.verify_and_fill(chunk, chunk.start + WORD);
        }
        self.arena.pointer(chunk.start + WORD)
    }

    /// With the `peak` feature, updates the header's count of used bytes and its peak.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn track_peak(&mut self, freed: usize, taken: usize) {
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

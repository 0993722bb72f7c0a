//! A checked heap from its first mistake to the end of the program.
//!
//! The panic may allocate, but the lists are not to be trusted, and a dump should show them as they
//! were. So a stopped heap frees nothing, and lends memory without following or writing a link.

use core::alloc::Layout;

use super::raw::{CHECKED, Raw};
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::free_lists::chain::NONE;

// The tag of the chunk at `NONE` has no other use, and holds one of these.
const CHECKING: usize = 0;
#[cfg(feature = "cli")]
const UNCHECKED: usize = 1;
/// Plus the bytes that were lent since.
const STOPPED: usize = 2;

impl<const WORD: usize> Raw<WORD> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn is_checking(&self) -> bool {
        CHECKED && self.word(NONE) == CHECKING
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn is_stopped(&self) -> bool {
        CHECKED && self.word(NONE) >= STOPPED
    }

    #[cfg(feature = "cli")]
    pub fn end_checks(mut self) {
        self.set_word(NONE, UNCHECKED);
    }

    pub fn mark_stopped(mut self) {
        self.set_word(NONE, STOPPED);
    }

    /// From the C library, which Unix and whatever can unwind has. A backtrace takes megabytes,
    /// and std hangs if it cannot have them.
    #[cfg(any(unix, panic = "unwind"))]
    pub fn lend(&mut self, layout: Layout) -> *mut u8 {
        unsafe extern "C" {
            safe fn malloc(size: usize) -> *mut u8;
        }
        malloc(layout.size() + layout.align()).map_addr(|at| at.next_multiple_of(layout.align()))
    }

    /// From behind the links of the largest free chunk whose tags agree.
    #[cfg(not(any(unix, panic = "unwind")))]
    pub fn lend(&mut self, layout: Layout) -> *mut u8 {
        use crate::memmanager::bytes::tag::Span;
        use crate::memmanager::diagnosis::tags::{confirmed_chunk_at, confirmed_chunk_before};

        // The last chunk is likely the largest, and may lie behind the damage.
        let (mut spare, mut at) = (Span { start: 0, size: 0 }, self.geometry.first());
        let mut last = confirmed_chunk_before(self, self.end());
        while let Some(chunk) = confirmed_chunk_at(self, at).or_else(|| last.take()) {
            if chunk.size > spare.size && !self.leading_tag(chunk.start).in_use() {
                spare = chunk;
            }
            at = chunk.end();
        }
        let (first, lent) = (spare.start + 5 * WORD, self.word(NONE) - STOPPED);
        let start =
            first + lent + (self.address(first + lent).wrapping_neg() & (layout.align() - 1));
        if layout.size() > spare.end().saturating_sub(start + WORD) {
            return core::ptr::null_mut();
        }
        self.set_word(NONE, STOPPED + start + layout.size() - first);
        self.pointer(start).as_ptr()
    }
}

//! A checked heap is *stopped* from its first mistake until the program ends.
//!
//! The panic that reports the mistake may allocate. But the lists cannot be trusted any more, and a
//! dump should show them as they were. So a stopped heap frees nothing, and serves requests without
//! following or writing a link.

use core::alloc::Layout;

use super::raw::{CHECKED, Raw};
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::free_lists::chain::NONE;

// These constants are the states of a checked heap. The state is kept in the heap's first word, at the
// offset `NONE`. That word is the dummy chunk's tag, which nothing else uses.
const CHECKING: usize = 0;
/// The state of a `SimulatedHeap`, whose regions no program writes to.
#[cfg(feature = "cli")]
const UNCHECKED: usize = 1;
/// A stopped heap's state is this number plus the bytes that `allocate_for_panic` has taken from it.
const STOPPED: usize = 2;

impl<const WORD: usize, const GRAIN: usize> Raw<WORD, GRAIN> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn is_checking(&self) -> bool {
        CHECKED && self.word(NONE) == CHECKING
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn is_stopped(&self) -> bool {
        CHECKED && self.word(NONE) >= STOPPED
    }

    #[cfg(feature = "cli")]
    pub fn turn_checks_off(mut self) {
        self.set_word(NONE, UNCHECKED);
    }

    pub fn mark_stopped(mut self) {
        self.set_word(NONE, STOPPED);
    }

    /// Allocates from the C library, which Unix and every target that can unwind has. A backtrace
    /// takes megabytes, and std hangs if it cannot have them.
    #[cfg(any(unix, panic = "unwind"))]
    pub fn allocate_for_panic(&mut self, layout: Layout) -> *mut u8 {
        unsafe extern "C" {
            safe fn malloc(size: usize) -> *mut u8;
        }
        malloc(layout.size() + layout.align()).map_addr(|at| at.next_multiple_of(layout.align()))
    }

    /// On a device, allocates from the unused part of the largest free chunk whose tags agree.
    #[cfg(not(any(unix, panic = "unwind")))]
    pub fn allocate_for_panic(&mut self, layout: Layout) -> *mut u8 {
        use crate::memmanager::bytes::tag::Span;
        use crate::memmanager::diagnosis::tags::{confirmed_chunk_at, confirmed_chunk_before};

        // The walk from the front ends at the first damaged tag. The last chunk is likely the largest,
        // so it is found from the heap's end as well.
        let mut last = confirmed_chunk_before(self, self.end());
        let mut spare = Span { start: 0, size: 0 };
        let mut at = self.geometry().first();
        while let Some(chunk) = confirmed_chunk_at(self, at).or_else(|| last.take()) {
            if chunk.size > spare.size && !self.leading_tag(chunk.start).in_use() {
                spare = chunk;
            }
            at = chunk.end();
        }
        // Skip the tag, the two links, and the two children of a tree's node.
        let first = spare.start + 5 * WORD;
        let unused = first + self.word(NONE) - STOPPED;
        let start = unused + (self.address(unused).wrapping_neg() & (layout.align() - 1));
        if layout.size() > spare.end().saturating_sub(start + WORD) {
            return core::ptr::null_mut();
        }
        self.set_word(NONE, STOPPED + start + layout.size() - first);
        self.pointer(start).as_ptr()
    }
}

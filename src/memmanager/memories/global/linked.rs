//! The same heap, over memory that a linker script supplies.

use core::cell::Cell;

use critical_section::{CriticalSection, Mutex};

use super::layout::{Geometry, MAX_GLOBAL_HEAP, MIN_GLOBAL_HEAP};
use super::locked::{Storage, global_allocator};

/// A [`GlobalHeap`](crate::GlobalHeap) over the memory between two addresses, of which it uses
/// `N` bytes at most. `N` sets the width of the tags and the size of the index, so give the
/// smallest that covers the memory. If that has no room for the index, every request fails.
///
/// ```no_run
/// unsafe extern "C" {
///     static mut _heap_start: u8;
///     static mut _heap_end: u8;
/// }
///
/// #[global_allocator]
/// // SAFETY: the linker script sets this memory aside for the heap.
/// static HEAP: memmanager::LinkerHeap<{ 64 * 1024 }> =
///     unsafe { memmanager::LinkerHeap::new(&raw mut _heap_start, &raw mut _heap_end) };
/// # #[unsafe(export_name = "_heap_start")] static mut START: u8 = 0;
/// # #[unsafe(export_name = "_heap_end")] static mut END: u8 = 0;
/// ```
pub struct LinkerHeap<const N: usize> {
    start: *mut u8,
    end: *mut u8,
    /// Such memory holds anything at reset, even the heap of the run before.
    is_cleared: Mutex<Cell<bool>>,
}

// SAFETY: the memory is reached only within a critical section, but for regions in use.
unsafe impl<const N: usize> Sync for LinkerHeap<N> {}

impl<const N: usize> LinkerHeap<N> {
    /// A heap from `start` up to `end`. Neither needs to be aligned, and the memory is not touched
    /// until the first call.
    ///
    /// # Safety
    /// That memory must be valid, and used by nothing else, for as long as the heap is.
    pub const unsafe fn new(start: *mut u8, end: *mut u8) -> Self {
        const { assert!(MIN_GLOBAL_HEAP <= N && N <= MAX_GLOBAL_HEAP, "N is 1 KB to 1 GB") };
        Self { start, end, is_cleared: Mutex::new(Cell::new(false)) }
    }
}

// SAFETY: the memory is ours by the promise to `new`, and is aligned and cleared here.
unsafe impl<const N: usize> Storage for LinkerHeap<N> {
    const WORD: usize = Geometry::of(N).word;

    #[inline(always)]
    fn bytes(&self, lock: CriticalSection<'_>) -> Option<(*mut u8, Geometry)> {
        let base = self.start.wrapping_add(self.start.addr().wrapping_neg() % 8);
        let size = self.end.addr().saturating_sub(base.addr()).min(N);
        let geometry = Some(Geometry { size, ..const { Geometry::of(N) } })
            .filter(|geometry| geometry.has_room())?;
        if !self.is_cleared.borrow(lock).replace(true) {
            // SAFETY: the index and the last guard are within the memory, and no region has been handed out yet.
            unsafe {
                base.write_bytes(0, geometry.first());
                base.add(geometry.end()).write_bytes(0, geometry.word);
            }
        }
        Some((base, geometry))
    }
}

global_allocator!(LinkerHeap);

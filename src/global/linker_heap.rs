//! A heap like `GlobalHeap`, over memory that a linker script or the program supplies.

use core::cell::Cell;
use core::ptr::{self, NonNull};

use critical_section::{CriticalSection, Mutex};

use super::layout::{Geometry, assert_parameters};
use super::raw::CHECKED;
use super::storage::{HeapBytes, Storage, global_allocator};

/// A [`GlobalHeap`](crate::GlobalHeap) over the memory between two addresses, of which it uses
/// `N` bytes at most. `N` sets the width of the tags and the size of the index (the heap's own
/// bookkeeping), so give the smallest `N` that covers the memory. If the memory has no room for the
/// index, every request fails. `ALIGN` is 4 or 8, as for `GlobalHeap`.
///
/// ```no_run
/// unsafe extern "C" {
///     static mut _heap_start: u8;
///     static mut _heap_end: u8;
/// }
///
/// #[global_allocator]
/// // SAFETY: the linker script sets this memory aside for the heap.
/// static HEAP: memmanager::LinkerHeap<{ 64 * 1024 }, 8> =
///     unsafe { memmanager::LinkerHeap::new(&raw mut _heap_start, &raw mut _heap_end) };
/// # #[unsafe(export_name = "_heap_start")] static mut START: u8 = 0;
/// # #[unsafe(export_name = "_heap_end")] static mut END: u8 = 0;
/// ```
pub struct LinkerHeap<const N: usize, const ALIGN: usize = 4> {
    given: Mutex<Cell<Given>>,
    /// `None` until the first call.
    prepared: Mutex<Cell<Option<Prepared>>>,
}

/// The memory as the user gave it.
#[derive(Clone, Copy)]
struct Given {
    start: *mut u8,
    end: *mut u8,
}

/// The part of the memory that the heap uses: aligned to 8, and at most `N` bytes.
#[derive(Clone, Copy)]
struct Prepared {
    base: NonNull<u8>,
    size: usize,
}

// SAFETY: the heap touches its memory only within a critical section.
unsafe impl<const N: usize, const ALIGN: usize> Sync for LinkerHeap<N, ALIGN> {}

impl<const N: usize, const ALIGN: usize> LinkerHeap<N, ALIGN> {
    /// A heap from `start` up to `end`. Neither needs to be aligned, and the memory is not touched
    /// until the first call.
    ///
    /// # Safety
    /// That memory must be valid, and used by nothing else, for as long as the heap is in use.
    pub const unsafe fn new(start: *mut u8, end: *mut u8) -> Self {
        const { assert_parameters(N, ALIGN) };
        Self {
            given: Mutex::new(Cell::new(Given { start, end })),
            prepared: Mutex::new(Cell::new(None)),
        }
    }

    /// A heap in which every request fails until [`init`](Self::init).
    pub const fn empty() -> Self {
        // SAFETY: an empty range has no memory that could be invalid.
        unsafe { Self::new(ptr::null_mut(), ptr::null_mut()) }
    }

    /// Gives an empty heap the `size` bytes at the address `start`.
    ///
    /// ```
    /// static mut MEMORY: [u8; 4096] = [0; 4096];
    /// static HEAP: memmanager::LinkerHeap<4096> = memmanager::LinkerHeap::empty();
    ///
    /// // SAFETY: nothing else uses MEMORY.
    /// unsafe { HEAP.init(&raw mut MEMORY as usize, 4096) };
    /// assert!(HEAP.usage().free_bytes > 3900);
    /// ```
    ///
    /// # Safety
    /// As for [`new`](Self::new).
    ///
    /// # Panics
    /// If the heap has memory already, or if the given memory has no room for its index and one
    /// region.
    pub unsafe fn init(&self, start: usize, size: usize) {
        let start = ptr::with_exposed_provenance_mut::<u8>(start);
        // The assertions come after the lock is released, so that a panic does not hold it.
        let (was_empty, has_room) = critical_section::with(|lock| {
            let was_empty = self.given.borrow(lock).get().start.is_null();
            if was_empty {
                self.given.borrow(lock).set(Given { start, end: start.wrapping_add(size) });
            }
            (was_empty, self.prepared_bytes(lock).is_some())
        });
        assert!(was_empty, "the heap has memory already");
        assert!(has_room, "the memory has no room for the heap's index");
    }

    /// Aligns the memory, and zeroes the parts that must be zeros in a new heap. At reset it may
    /// hold anything, even the heap of the previous run.
    #[cold]
    fn prepare(&self, lock: CriticalSection<'_>) -> Option<HeapBytes> {
        let Given { start, end } = self.given.borrow(lock).get();
        let base = NonNull::new(start.wrapping_add(start.addr().wrapping_neg() % 8))?;
        let size = end.addr().saturating_sub(base.addr().get()).min(N);
        let geometry = Geometry { size, ..Self::GEOMETRY };
        if !geometry.has_room() {
            return None;
        }
        // SAFETY: the index and the last guard are within the memory, and no region has been
        // handed out yet.
        unsafe {
            base.write_bytes(0, if CHECKED { geometry.end() } else { geometry.first() });
            base.add(geometry.end()).write_bytes(0, geometry.word);
        }
        self.prepared.borrow(lock).set(Some(Prepared { base, size }));
        self.bytes(lock)
    }
}

// SAFETY: the memory is ours by the promise to `new` or `init`, and `prepare` aligns and clears it.
unsafe impl<const N: usize, const ALIGN: usize> Storage for LinkerHeap<N, ALIGN> {
    const GEOMETRY: Geometry = Geometry::of(N, ALIGN);

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn bytes(&self, lock: CriticalSection<'_>) -> Option<HeapBytes> {
        let Prepared { base, size } = self.prepared.borrow(lock).get()?;
        Some(HeapBytes { base: base.as_ptr(), size })
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn prepared_bytes(&self, lock: CriticalSection<'_>) -> Option<HeapBytes> {
        self.bytes(lock).or_else(|| self.prepare(lock))
    }
}

global_allocator!(LinkerHeap);

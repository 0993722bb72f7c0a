//! Either heap as the allocator of one collection, as in `Vec::new_in`.

use core::alloc::{GlobalAlloc, Layout};
use core::ptr::{self, NonNull};

use allocator_api2::alloc::{AllocError, Allocator};

use super::{GlobalHeap, LinkerHeap};

type Region = Result<NonNull<[u8]>, AllocError>;

fn region(start: *mut u8, layout: Layout) -> Region {
    Ok(NonNull::slice_from_raw_parts(NonNull::new(start).ok_or(AllocError)?, layout.size()))
}

/// Changes a region from the layout `old` to `new`. `Allocator` allows a size of 0, which takes no
/// memory. So an allocation is a change from an empty layout, and a free is a change to one.
///
/// # Safety
/// Unless `old` is empty, `start` is a region of this heap with that layout.
unsafe fn change(heap: &impl GlobalAlloc, start: *mut u8, old: Layout, new: Layout) -> Region {
    // SAFETY: only layouts that are not empty reach the heap, and the caller vouches for the rest.
    unsafe {
        let moved = match (old.size(), new.size()) {
            (1.., 1..) if old.align() == new.align() => {
                return region(heap.realloc(start, old, new.size()), new);
            }
            (_, 0) => region(ptr::without_provenance_mut(new.align()), new)?,
            _ => region(heap.alloc(new), new)?,
        };
        if old.size() > 0 {
            moved.cast::<u8>().as_ptr().copy_from_nonoverlapping(start, old.size().min(new.size()));
            heap.dealloc(start, old);
        }
        Ok(moved)
    }
}

macro_rules! allocator {
    ($heap:ty, |$this:ident| $borrowed:expr) => {
        // SAFETY: the regions stay where they are when this value moves, and each call passes its
        // caller's promises on.
        #[allow(clippy::undocumented_unsafe_blocks)]
        unsafe impl<const N: usize, const ALIGN: usize> Allocator for $heap {
            fn allocate(&$this, layout: Layout) -> Region {
                unsafe { change($borrowed, ptr::null_mut(), Layout::new::<()>(), layout) }
            }

            unsafe fn deallocate(&$this, start: NonNull<u8>, layout: Layout) {
                let _ = unsafe { change($borrowed, start.as_ptr(), layout, Layout::new::<()>()) };
            }

            unsafe fn grow(&$this, start: NonNull<u8>, old: Layout, new: Layout) -> Region {
                unsafe { change($borrowed, start.as_ptr(), old, new) }
            }

            unsafe fn shrink(&$this, start: NonNull<u8>, old: Layout, new: Layout) -> Region {
                unsafe { change($borrowed, start.as_ptr(), old, new) }
            }
        }
    };
}
allocator!(LinkerHeap<N, ALIGN>, |self| self);
// A `GlobalHeap` is an `Allocator` only by reference, because moving it would move its regions.
allocator!(&GlobalHeap<N, ALIGN>, |self| *self);

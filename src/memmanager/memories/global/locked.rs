//! What both global heaps do: take the lock, and make a call on their bytes.

use core::alloc::Layout;
use core::ptr::{self, NonNull};

use critical_section::CriticalSection;

use super::calls::with_view;
use super::layout::Geometry;
use super::{Damage, Usage};

/// Evaluates `$action` on the heap of `$storage` under the lock, or else gives `$none`.
macro_rules! locked {
    ($storage:expr, $none:expr, |$heap:ident| $action:expr) => {
        critical_section::with(
            #[inline(always)]
            |lock| match $storage.bytes(lock) {
                // SAFETY: `Storage` vouches for the bytes, and the lock keeps other calls out.
                Some((base, geometry)) => unsafe { with_view!(base, geometry, |$heap| $action) },
                None => $none,
            },
        )
    };
}

/// # Safety
/// `bytes` always gives the same memory, as `Raw::new` needs it, whose index started as zeros.
pub unsafe trait Storage {
    /// The width of a tag.
    const WORD: usize;

    /// `None` if there is no room for a heap.
    fn bytes(&self, lock: CriticalSection<'_>) -> Option<(*mut u8, Geometry)>;

    #[inline(always)]
    fn allocate(&self, layout: Layout) -> *mut u8 {
        if layout.align() <= 2 * Self::WORD {
            self.allocate_quickly(layout)
        } else {
            self.allocate_anyhow(layout)
        }
    }

    // Each of the next four is out of line, so that it is in flash once.

    #[inline(never)]
    fn allocate_quickly(&self, layout: Layout) -> *mut u8 {
        let region = locked!(self, None, |heap| heap.allocate_quickly(layout.size()));
        region.map_or_else(|| self.allocate_anyhow(layout), NonNull::as_ptr)
    }

    #[inline(never)]
    fn allocate_anyhow(&self, layout: Layout) -> *mut u8 {
        locked!(self, None, |heap| heap.allocate_anyhow(layout))
            .map_or(ptr::null_mut(), NonNull::as_ptr)
    }

    /// # Safety
    /// `region` is in use.
    #[inline(never)]
    unsafe fn free(&self, region: *mut u8) {
        locked!(self, (), |heap| heap.free_pointer(region));
    }

    /// A move is copied outside the lock, so that its length does not hold up interrupts.
    ///
    /// # Safety
    /// As for `GlobalAlloc::realloc`.
    #[inline(never)]
    unsafe fn resize(&self, region: *mut u8, old: Layout, size: usize) -> *mut u8 {
        if locked!(self, false, |heap| heap.resize_in_place(region, size)) {
            return region;
        }
        // SAFETY: the caller vouches for the layout. Only a region that grows has to move.
        unsafe {
            let moved = self.allocate(Layout::from_size_align_unchecked(size, old.align()));
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(region, old.size());
                self.free(region);
            }
            moved
        }
    }

    fn usage(&self) -> Usage {
        locked!(self, Usage::default(), |heap| heap.usage())
    }

    fn check(&self) -> Result<(), Damage> {
        locked!(self, Ok(()), |heap| heap.check())
    }
}

/// Gives a [`Storage`] its public calls.
macro_rules! global_allocator {
    ($heap:ident) => {
        impl<const N: usize> $heap<N> {
            /// How much is in use and free. It walks every chunk, under the lock. After damage,
            /// whatever lies behind it counts as used.
            pub fn usage(&self) -> $crate::Usage {
                Storage::usage(self)
            }

            /// Checks every tag and link, under the lock, in time linear in the number of chunks.
            /// It is safe to call on a damaged heap, as from a panic handler.
            ///
            /// # Errors
            /// The first damage that it finds.
            pub fn check(&self) -> Result<(), $crate::Damage> {
                Storage::check(self)
            }
        }

        impl<const N: usize> core::fmt::Debug for $heap<N> {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                f.debug_tuple(stringify!($heap)).field(&self.usage()).finish()
            }
        }

        // SAFETY: regions are aligned, apart, and untouched until freed, and no call unwinds.
        unsafe impl<const N: usize> core::alloc::GlobalAlloc for $heap<N> {
            #[inline]
            unsafe fn alloc(&self, layout: core::alloc::Layout) -> *mut u8 {
                self.allocate(layout)
            }

            #[inline]
            unsafe fn dealloc(&self, region: *mut u8, _: core::alloc::Layout) {
                // SAFETY: passed on from the caller.
                unsafe { self.free(region) }
            }

            #[inline]
            unsafe fn realloc(
                &self,
                region: *mut u8,
                old: core::alloc::Layout,
                size: usize,
            ) -> *mut u8 {
                // SAFETY: passed on from the caller.
                unsafe { self.resize(region, old, size) }
            }
        }
    };
}
pub(super) use global_allocator;

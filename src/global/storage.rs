//! What both global heaps do: take the lock, and make a call on their bytes.

use core::alloc::Layout;
use core::ptr;

use critical_section::CriticalSection;

use super::inspect::{Damage, Usage};
use super::layout::{Geometry, MAX_GLOBAL_HEAP};
use super::raw::CHECKED;
use super::view::with_view;

/// Evaluates `$action` on the heap in `$storage.$bytes()` under the lock, or else gives `$none`.
macro_rules! locked {
    ($storage:ident.$bytes:ident, $none:expr, |$heap:ident| $action:expr) => {
        critical_section::with(
            #[cfg_attr(not(debug_assertions), inline(always))]
            |lock| match $storage.$bytes(lock) {
                // SAFETY: `Storage` vouches for the bytes, and the lock keeps other calls out.
                Some((base, size)) => unsafe {
                    with_view!(
                        Self::IS_NARROW,
                        base,
                        Geometry { size, ..Self::GEOMETRY },
                        |$heap| $action
                    )
                },
                None => $none,
            },
        )
    };
}

/// # Safety
/// Once there are bytes, they are always the same, as `Raw::new` needs them. Their index started as
/// zeros, and in a checked heap they all did.
pub unsafe trait Storage {
    /// But for the size, which may be smaller.
    const GEOMETRY: Geometry;
    const IS_NARROW: bool = Self::GEOMETRY.word == 2;

    /// Their start and their number; `None` until they are prepared.
    fn bytes(&self, lock: CriticalSection<'_>) -> Option<(*mut u8, usize)>;

    /// `None` if there is no room for a heap.
    fn prepared_bytes(&self, lock: CriticalSection<'_>) -> Option<(*mut u8, usize)>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn allocate(&self, layout: Layout) -> *mut u8 {
        // A checked heap has the one path, which places alike.
        if !CHECKED && layout.align() <= 2 * Self::GEOMETRY.word {
            self.allocate_quickly::<4>(layout)
        } else if !CHECKED && Self::IS_NARROW && layout.align() == 8 {
            self.allocate_quickly::<8>(layout)
        } else {
            self.allocate_anyhow(layout)
        }
    }

    // Each of the next five is out of line, so that it is in flash once.

    #[inline(never)]
    fn allocate_quickly<const ALIGNMENT: usize>(&self, layout: Layout) -> *mut u8 {
        match locked!(self.bytes, None, |heap| heap.allocate_quickly(layout.size(), ALIGNMENT)) {
            Some(region) => region.as_ptr(),
            // SAFETY: the size is cut to one that fits any alignment, and that no heap has room for.
            None => self.allocate_anyhow(unsafe {
                Layout::from_size_align_unchecked(layout.size().min(MAX_GLOBAL_HEAP), ALIGNMENT)
            }),
        }
    }

    #[inline(never)]
    fn allocate_anyhow(&self, layout: Layout) -> *mut u8 {
        match locked!(self.bytes, None, |heap| heap.allocate_anyhow(layout)) {
            Some(region) => region,
            None => self.open_and_allocate(layout),
        }
    }

    #[cold]
    #[inline(never)]
    fn open_and_allocate(&self, layout: Layout) -> *mut u8 {
        match locked!(self.prepared_bytes, None, |heap| {
            heap.open_if_new();
            Some(())
        }) {
            Some(()) => self.allocate_anyhow(layout),
            None => ptr::null_mut(),
        }
    }

    /// # Safety
    /// `region` is in use, and was last asked to hold `size` bytes.
    #[inline(never)]
    unsafe fn free(&self, region: *mut u8, size: usize) {
        locked!(self.bytes, (), |heap| heap.free_pointer(region, size));
    }

    /// A move is copied outside the lock, so that its length does not hold up interrupts.
    ///
    /// # Safety
    /// As for `GlobalAlloc::realloc`.
    #[inline(never)]
    unsafe fn resize(&self, region: *mut u8, old: Layout, size: usize) -> *mut u8 {
        if locked!(self.bytes, false, |heap| heap.resize_region(region, old, size)) {
            return region;
        }
        // SAFETY: the caller vouches for the layout. Only a region that grows has to move.
        unsafe {
            let moved = self.allocate(Layout::from_size_align_unchecked(size, old.align()));
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(region, old.size());
                self.free(region, old.size());
            }
            moved
        }
    }

    fn usage(&self) -> Usage {
        locked!(self.prepared_bytes, Usage::default(), |heap| heap.usage())
    }

    fn check(&self) -> Result<(), Damage> {
        locked!(self.prepared_bytes, Ok(()), |heap| heap.check())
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
            unsafe fn dealloc(&self, region: *mut u8, layout: core::alloc::Layout) {
                // SAFETY: passed on from the caller.
                unsafe { self.free(region, layout.size()) }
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

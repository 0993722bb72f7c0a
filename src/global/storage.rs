//! What `GlobalHeap` and `LinkerHeap` share: each call takes the lock, and works on a `View` of the
//! heap's bytes.

use core::alloc::Layout;
use core::ptr;

use critical_section::CriticalSection;

use super::inspect::{Damage, Usage};
use super::layout::{Geometry, MAX_GLOBAL_HEAP};
use super::raw::CHECKED;
use super::view::with_view;

/// The memory of a heap.
#[derive(Clone, Copy)]
pub struct HeapBytes {
    pub base: *mut u8,
    pub size: usize,
}

/// Takes the lock, and evaluates `$action` with `$heap` as a `View` of the heap. `$bytes` is the
/// method that supplies the memory: `bytes` or `prepared_bytes`. If that method returns `None`, the
/// result is `$otherwise`.
macro_rules! locked {
    ($storage:ident.$bytes:ident, $otherwise:expr, |$heap:ident| $action:expr) => {
        critical_section::with(
            #[cfg_attr(not(debug_assertions), inline(always))]
            |lock| match $storage.$bytes(lock) {
                // SAFETY: `Storage` vouches for the bytes, and the lock keeps other calls out. An
                // action that takes a region is in an unsafe function, whose caller vouches for it.
                Some(HeapBytes { base, size }) => unsafe {
                    with_view!(
                        const { Self::GEOMETRY.word == 4 },
                        const { Self::GEOMETRY.grain == 8 },
                        base,
                        Geometry { size, ..Self::GEOMETRY },
                        |$heap| $action
                    )
                },
                None => $otherwise,
            },
        )
    };
}

/// A type that supplies the bytes of a heap. The provided methods build an allocator on those bytes.
///
/// # Safety
/// Once `bytes` returns `Some`, it always returns the same bytes, and they meet the conditions of
/// `Raw::new`. The index and the last guard must start as zeros. In a checked heap, all the bytes
/// between them must too.
pub unsafe trait Storage {
    /// The layout of a heap of `N` bytes. A `LinkerHeap` that is given less memory keeps this
    /// layout, with a smaller size.
    const GEOMETRY: Geometry;

    /// The heap's bytes, or `None` if they are not ready for use yet.
    fn bytes(&self, lock: CriticalSection<'_>) -> Option<HeapBytes>;

    /// Like `bytes`, but first makes them ready. `None` means that they have no room for a heap.
    fn prepared_bytes(&self, lock: CriticalSection<'_>) -> Option<HeapBytes>;

    /// Chooses the fast or the slow path. The alignment is usually a constant at the call, so the
    /// compiler makes the choice. Both paths give the same address, so a checked heap can always take
    /// the slow one, which is the only one that handles a stopped heap (see `stopped.rs`).
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn allocate(&self, layout: Layout) -> *mut u8 {
        if !CHECKED && layout.align() <= Self::GEOMETRY.grain {
            self.allocate_fast::<4>(layout)
        } else if !CHECKED && const { Self::GEOMETRY.grain == 4 } && layout.align() == 8 {
            self.allocate_fast::<8>(layout)
        } else {
            self.allocate_slow(layout)
        }
    }

    // The next five functions are never inlined, so that each is in flash once.

    /// Serves an alignment of up to 8. `ALIGNMENT` is 4 if the heap's grain already gives the
    /// requested alignment. It is 8 if the grain is 4 and the request asks for 8.
    #[inline(never)]
    fn allocate_fast<const ALIGNMENT: usize>(&self, layout: Layout) -> *mut u8 {
        match locked!(self.bytes, None, |heap| heap.allocate_fast(layout.size(), ALIGNMENT)) {
            Some(region) => region,
            None => {
                // A new layout is built here, so that no register has to keep `layout.align()`.
                let size = layout.size().min(MAX_GLOBAL_HEAP);
                // SAFETY: a size of up to 1 GB is valid with this alignment. A request that was cut
                // to 1 GB still fails, since no heap has room for that and its index.
                self.allocate_slow(unsafe { Layout::from_size_align_unchecked(size, ALIGNMENT) })
            }
        }
    }

    #[inline(never)]
    fn allocate_slow(&self, layout: Layout) -> *mut u8 {
        match locked!(self.bytes, None, |heap| heap.allocate_slow(layout)) {
            Some(region) => region,
            None => self.initialize_and_allocate(layout),
        }
    }

    #[cold]
    #[inline(never)]
    fn initialize_and_allocate(&self, layout: Layout) -> *mut u8 {
        let has_memory = locked!(self.prepared_bytes, false, |heap| {
            heap.initialize_if_new();
            true
        });
        if has_memory { self.allocate_slow(layout) } else { ptr::null_mut() }
    }

    /// # Safety
    /// `region` is in use, and was last asked to hold `size` bytes.
    #[inline(never)]
    unsafe fn free(&self, region: *mut u8, size: usize) {
        locked!(self.bytes, (), |heap| heap.free_region(region, size));
    }

    /// A region that moves is copied outside the lock, so that a long copy holds up no interrupt.
    ///
    /// # Safety
    /// As for `GlobalAlloc::realloc`.
    #[inline(never)]
    unsafe fn resize(&self, region: *mut u8, old: Layout, size: usize) -> *mut u8 {
        if locked!(self.bytes, false, |heap| heap.resize_region(region, old, size)) {
            return region;
        }
        // SAFETY: the caller vouches for the layout. Only a region that grows has to move, so all
        // of its old bytes fit in the new one.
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

/// Implements `usage`, `check`, `Debug` and `GlobalAlloc` for a heap type that is a [`Storage`].
macro_rules! global_allocator {
    ($heap:ident) => {
        impl<const N: usize, const ALIGN: usize> $heap<N, ALIGN> {
            /// How much is in use and free. It walks every chunk, under the lock. If a tag is
            /// damaged, everything after that tag counts as used.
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

        impl<const N: usize, const ALIGN: usize> core::fmt::Debug for $heap<N, ALIGN> {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                f.debug_tuple(stringify!($heap)).field(&self.usage()).finish()
            }
        }

        // SAFETY: regions are aligned, never overlap, and are left alone until they are freed.
        // No call unwinds.
        unsafe impl<const N: usize, const ALIGN: usize> core::alloc::GlobalAlloc
            for $heap<N, ALIGN>
        {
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

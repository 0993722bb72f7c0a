//! The heap that holds its own bytes.

use core::cell::UnsafeCell;
use core::mem::MaybeUninit;

use critical_section::CriticalSection;

use super::layout::{Geometry, assert_parameters};
use super::storage::{HeapBytes, Storage, global_allocator};

/// A global allocator that takes `N` bytes of RAM in all, from 1 KB to 1 GB.
///
/// ```
/// #[global_allocator]
/// static HEAP: memmanager::GlobalHeap<{ 256 * 1024 }, 8> = memmanager::GlobalHeap::new();
///
/// let before = HEAP.usage().used_bytes;
/// let numbers = vec![0_u8; 1000];
/// assert_eq!(HEAP.usage().used_bytes - before, 1008);
/// assert_eq!(HEAP.check(), Ok(()));
/// ```
///
/// Every region is aligned to at least `ALIGN`, which is 4 or 8. A request for a larger alignment
/// works too. An `ALIGN` of 8 takes fewer instructions and less flash, and an `ALIGN` of 4 packs
/// small regions more tightly. In bytes, a request costs:
///
/// | Heap | A request takes its size plus | rounded up to |
/// |---|---|---|
/// | `GlobalHeap<N, 8>` | 4 | 8 |
/// | `GlobalHeap<N>` | 4 | 4, or 8 if it asks for an alignment of 8 or more |
/// | either, with `N` above 65,536 | 8 | 8 |
///
/// The heap is exact best fit: a request gets the smallest free chunk that is large enough. The heap
/// needs no init call, and is all zeros until it is first used, so its bytes take no flash. It must
/// not move once it is used, so keep it in a `static`. Calls lock through the `critical-section`
/// crate, whose implementation the program picks.
///
/// A request that fails returns null, and never panics. Under `debug_assertions` or the `checked`
/// feature, a double free, a stray pointer, an overrun or a write after free does panic, without
/// unwinding. docs/embedded.md has the cost of each call.
#[repr(C, align(8))]
pub struct GlobalHeap<const N: usize, const ALIGN: usize = 4>(
    /// A user may leave bytes uninitialised in a region, such as a struct's padding.
    UnsafeCell<MaybeUninit<[u8; N]>>,
);

// SAFETY: the heap touches its bytes only within a critical section.
unsafe impl<const N: usize, const ALIGN: usize> Sync for GlobalHeap<N, ALIGN> {}

impl<const N: usize, const ALIGN: usize> GlobalHeap<N, ALIGN> {
    /// An empty heap. An `N` out of range does not compile:
    ///
    /// ```compile_fail,E0080
    /// static HEAP: memmanager::GlobalHeap<1000> = memmanager::GlobalHeap::new();
    /// ```
    ///
    /// Nor does an `ALIGN` other than 4 or 8:
    ///
    /// ```compile_fail,E0080
    /// static HEAP: memmanager::GlobalHeap<1024, 16> = memmanager::GlobalHeap::new();
    /// ```
    pub const fn new() -> Self {
        const { assert_parameters(N, ALIGN) };
        Self(UnsafeCell::new(MaybeUninit::zeroed()))
    }
}

impl<const N: usize, const ALIGN: usize> Default for GlobalHeap<N, ALIGN> {
    fn default() -> Self {
        Self::new()
    }
}

// SAFETY: the array is aligned to 8, starts as zeros, and is private.
unsafe impl<const N: usize, const ALIGN: usize> Storage for GlobalHeap<N, ALIGN> {
    const GEOMETRY: Geometry = Geometry::of(N, ALIGN);

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn bytes(&self, _: CriticalSection<'_>) -> Option<HeapBytes> {
        Some(HeapBytes { base: self.0.get().cast(), size: N })
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn prepared_bytes(&self, lock: CriticalSection<'_>) -> Option<HeapBytes> {
        self.bytes(lock)
    }
}

global_allocator!(GlobalHeap);

//! The allocator as Rust's `GlobalAlloc`, with its index inside its own bytes.
#![allow(unsafe_code)]

#[cfg(feature = "allocator-api2")]
mod allocator_api;
#[cfg(feature = "cli")]
pub mod host;
mod inspect;
pub mod layout;
mod linker_heap;
mod mistake;
mod raw;
mod runtime_checks;
mod stopped;
mod storage;
mod trees;
mod view;

use core::cell::UnsafeCell;

use critical_section::CriticalSection;
pub use inspect::{Damage, Usage};
use layout::{Geometry, MAX_GLOBAL_HEAP, MIN_GLOBAL_HEAP};
pub use linker_heap::LinkerHeap;
use storage::{Storage, global_allocator};

/// A global allocator that takes `N` bytes of RAM in all, from 1 KB to 1 GB.
///
/// ```
/// #[global_allocator]
/// static HEAP: memmanager::GlobalHeap<{ 256 * 1024 }> = memmanager::GlobalHeap::new();
///
/// let before = HEAP.usage().used_bytes;
/// let numbers = vec![0_u8; 1000];
/// assert_eq!(HEAP.usage().used_bytes - before, 1008);
/// assert_eq!(HEAP.check(), Ok(()));
/// ```
///
/// It is exact best fit. A request takes its size rounded up to 4, plus 4; with `N` above 65,536
/// both are 8, as they are for an alignment of 8 or more. It needs no init call, and is all zeros until it is first used, so it costs no
/// flash. Calls lock through the `critical-section` crate, whose implementation the program picks.
///
/// A failure is null, and never a panic. Under `debug_assertions` or the `checked` feature, a double
/// free, a stray pointer, an overrun or a write after free does panic, without unwinding. The heap must not move once it is used, as a `static`
/// cannot. docs/embedded.md has the cost of each call.
#[repr(C, align(8))]
pub struct GlobalHeap<const N: usize>(UnsafeCell<[u8; N]>);

// SAFETY: the bytes are reached only within a critical section, but for regions in use.
unsafe impl<const N: usize> Sync for GlobalHeap<N> {}

impl<const N: usize> GlobalHeap<N> {
    /// An empty heap. An `N` out of range does not compile.
    ///
    /// ```compile_fail,E0080
    /// static HEAP: memmanager::GlobalHeap<1000> = memmanager::GlobalHeap::new();
    /// ```
    pub const fn new() -> Self {
        const { assert!(MIN_GLOBAL_HEAP <= N && N <= MAX_GLOBAL_HEAP, "a GlobalHeap has 1 KB to 1 GB") };
        Self(UnsafeCell::new([0; N]))
    }
}

impl<const N: usize> Default for GlobalHeap<N> {
    fn default() -> Self {
        Self::new()
    }
}

// SAFETY: the array is aligned, starts as zeros, and is ours alone.
unsafe impl<const N: usize> Storage for GlobalHeap<N> {
    const GEOMETRY: Geometry = Geometry::of(N);

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn bytes(&self, _: CriticalSection<'_>) -> Option<(*mut u8, usize)> {
        Some((self.0.get().cast(), N))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn prepared_bytes(&self, lock: CriticalSection<'_>) -> Option<(*mut u8, usize)> {
        self.bytes(lock)
    }
}

global_allocator!(GlobalHeap);

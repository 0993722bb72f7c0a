//! This crate's allocators, behind the trait that every compared allocator has.

use std::alloc::GlobalAlloc;

use memmanager::{Address, GlobalHeap, Heap, MAP_SIZE, Memory, TunedMemory};

use crate::sides::{Side, layout};

/// One of our memories, with or without the check in `free`.
pub struct Ours<M, const CHECKED: bool>(M);

macro_rules! ours {
    ($memory:ty, $new:expr, $outside:expr) => {
        impl<const CHECKED: bool> Side for Ours<$memory, CHECKED> {
            fn new(arena_size: usize) -> Box<Self> {
                Box::new(Self($new(arena_size)))
            }

            #[inline]
            fn allocate(&mut self, size: usize) -> usize {
                self.0.allocate(size).map_or(0, |address| address.0)
            }

            #[inline]
            unsafe fn free(&mut self, region: usize, _size: usize) {
                if CHECKED {
                    self.0.free(Address(region)).expect("the region is live");
                } else {
                    // SAFETY: the caller promises a live region.
                    unsafe { self.0.free_unchecked(Address(region)) }
                }
            }

            unsafe fn resize(&mut self, region: usize, _size: usize, new_size: usize) -> usize {
                self.0.resize(Address(region), new_size).map_or(0, |address| address.0)
            }

            fn outside_bytes() -> Option<usize> {
                $outside
            }
        }
    };
}

ours!(Memory, |_| Memory::new(), Some(size_of::<Memory>() - MAP_SIZE));
ours!(TunedMemory, |_| TunedMemory::new(), Some(size_of::<TunedMemory>() - MAP_SIZE));
ours!(Heap, |size| Heap::new(size).expect("a valid heap size"), None);

impl<const N: usize, const ALIGN: usize> Side for GlobalHeap<N, ALIGN> {
    fn new(arena_size: usize) -> Box<Self> {
        assert_eq!(arena_size, N);
        // SAFETY: a new heap is all zeros. It may be too large to pass through the stack.
        unsafe { Box::from_raw(std::alloc::alloc_zeroed(std::alloc::Layout::new::<Self>()).cast()) }
    }

    #[inline]
    fn allocate(&mut self, size: usize) -> usize {
        // SAFETY: no workload asks for 0 bytes.
        unsafe { self.alloc(layout(size)) as usize }
    }

    #[inline]
    unsafe fn free(&mut self, region: usize, size: usize) {
        // SAFETY: passed on from the caller.
        unsafe { self.dealloc(region as *mut u8, layout(size)) }
    }

    unsafe fn resize(&mut self, region: usize, size: usize, new_size: usize) -> usize {
        // SAFETY: passed on from the caller.
        unsafe { self.realloc(region as *mut u8, layout(size), new_size) as usize }
    }

    fn outside_bytes() -> Option<usize> {
        Some(0)
    }
}

/// A peer under the lock that `GlobalHeap` takes, which here is a mutex.
pub struct Locked<S>(S);

impl<S: Side> Side for Locked<S> {
    fn new(arena_size: usize) -> Box<Self> {
        Box::new(Self(*S::new(arena_size)))
    }

    #[inline]
    fn allocate(&mut self, size: usize) -> usize {
        critical_section::with(|_| self.0.allocate(size))
    }

    #[inline]
    unsafe fn free(&mut self, region: usize, size: usize) {
        // SAFETY: passed on from the caller.
        critical_section::with(|_| unsafe { self.0.free(region, size) });
    }

    unsafe fn resize(&mut self, region: usize, size: usize, new_size: usize) -> usize {
        // SAFETY: passed on from the caller.
        critical_section::with(|_| unsafe { self.0.resize(region, size, new_size) })
    }

    fn outside_bytes() -> Option<usize> {
        S::outside_bytes()
    }
}

//! Each allocator in 64 KB of RAM, with its own bookkeeping counted in that.

use core::alloc::{GlobalAlloc, Layout};
use core::cell::UnsafeCell;
use core::mem::MaybeUninit;
use core::ptr::{self, NonNull};

use memmanager::{GlobalHeap, LinkerHeap};

pub const RAM: usize = 64 * 1024;

#[repr(align(8))]
struct Ram(UnsafeCell<MaybeUninit<[u8; RAM]>>);

// SAFETY: there is one core, and no interrupt is enabled.
unsafe impl Sync for Ram {}

static BYTES: Ram = Ram(UnsafeCell::new(MaybeUninit::uninit()));

/// One of the allocators that are compared. They all use the same bytes, one at a time.
pub trait Side: GlobalAlloc + Sized + 'static {
    #[inline(always)]
    fn get() -> &'static Self {
        // SAFETY: `reset` has made one there.
        unsafe { &*BYTES.0.get().cast() }
    }

    /// Makes a new, empty allocator in the shared bytes.
    ///
    /// # Safety
    /// No earlier side, or region of one, is used again.
    unsafe fn reset();
}

pub type Ours<const ALIGN: usize> = GlobalHeap<RAM, ALIGN>;

impl<const ALIGN: usize> Side for Ours<ALIGN> {
    unsafe fn reset() {
        // SAFETY: a new heap is all zeros.
        unsafe { BYTES.0.get().write_bytes(0, 1) }
    }
}

pub type Linked<const ALIGN: usize> = LinkerHeap<RAM, ALIGN>;

impl<const ALIGN: usize> Side for Linked<ALIGN> {
    unsafe fn reset() {
        let start = BYTES.0.get().cast::<u8>();
        // SAFETY: the heap itself goes at the start of the bytes, and its memory is the rest.
        unsafe {
            start.cast::<Self>().write(Self::new(start.add(size_of::<Self>()), start.add(RAM)))
        }
    }
}

/// Always fails, and so shows what the measuring itself costs.
pub struct Nothing;

impl Side for Nothing {
    unsafe fn reset() {}
}

// SAFETY: it hands out nothing.
unsafe impl GlobalAlloc for Nothing {
    unsafe fn alloc(&self, _: Layout) -> *mut u8 {
        ptr::null_mut()
    }

    unsafe fn dealloc(&self, _: *mut u8, _: Layout) {}
}

/// Another crate's allocator, without a lock. Each call has the safety conditions of `GlobalAlloc`.
#[allow(clippy::missing_safety_doc)]
pub trait Peer: Sized + 'static {
    unsafe fn over(arena: *mut u8, size: usize) -> Self;
    unsafe fn allocate_region(&mut self, layout: Layout) -> Option<NonNull<u8>>;
    unsafe fn free_region(&mut self, region: NonNull<u8>, layout: Layout);
    /// After `None`, the caller moves the region: it allocates, copies and frees.
    unsafe fn resize_region(&mut self, _: NonNull<u8>, _: Layout, _: usize) -> Option<NonNull<u8>> {
        None
    }
}

/// A peer under the lock that `GlobalHeap` takes.
pub struct Locked<P>(UnsafeCell<P>);

impl<P: Peer> Locked<P> {
    #[inline(always)]
    fn with<T>(&self, call: impl FnOnce(&mut P) -> T) -> T {
        // SAFETY: the lock keeps other calls out.
        critical_section::with(
            #[inline(always)]
            |_| call(unsafe { &mut *self.0.get() }),
        )
    }
}

impl<P: Peer> Side for Locked<P> {
    unsafe fn reset() {
        let start = BYTES.0.get().cast::<u8>();
        let state = size_of::<P>();
        // SAFETY: the state goes at the start of the bytes, and its arena is the rest.
        unsafe { start.cast::<P>().write(P::over(start.add(state), RAM - state)) }
    }
}

// SAFETY: each call passes the caller's promises on to the peer.
#[allow(clippy::undocumented_unsafe_blocks)]
unsafe impl<P: Peer> GlobalAlloc for Locked<P> {
    #[inline(never)]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.with(|peer| unsafe { peer.allocate_region(layout) })
            .map_or(ptr::null_mut(), NonNull::as_ptr)
    }

    #[inline(never)]
    unsafe fn dealloc(&self, region: *mut u8, layout: Layout) {
        self.with(|peer| unsafe { peer.free_region(NonNull::new_unchecked(region), layout) });
    }

    #[inline(never)]
    unsafe fn realloc(&self, region: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        unsafe {
            if let Some(done) =
                self.with(|peer| peer.resize_region(NonNull::new_unchecked(region), layout, size))
            {
                return done.as_ptr();
            }
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(region, layout.size().min(size));
                self.dealloc(region, layout);
            }
            moved
        }
    }
}

pub type Talc = Locked<talc::base::Talc<talc::source::Manual, talc::DefaultBinning>>;
pub type Rlsf = Locked<rlsf::Tlsf<'static, u16, u16, 12, 16>>;
pub type LinkedList = Locked<linked_list_allocator::Heap>;

/// The side that the features choose, for an example that is built on one alone.
pub type Chosen = core::cfg_select! {
    feature = "ours" => Ours::<4>,
    feature = "ours8" => Ours::<8>,
    feature = "talc" => Talc,
    feature = "rlsf" => Rlsf,
    feature = "linked_list" => LinkedList,
    _ => Nothing,
};

#[allow(unsafe_op_in_unsafe_fn, reason = "each passes its caller's promises straight on")]
mod adapters {
    use super::*;

    impl Peer for talc::base::Talc<talc::source::Manual, talc::DefaultBinning> {
        unsafe fn over(arena: *mut u8, size: usize) -> Self {
            let mut talc = Self::new(talc::source::Manual);
            talc.claim(arena, size);
            talc
        }

        unsafe fn allocate_region(&mut self, layout: Layout) -> Option<NonNull<u8>> {
            self.allocate(layout)
        }

        unsafe fn free_region(&mut self, region: NonNull<u8>, layout: Layout) {
            self.deallocate(region.as_ptr(), layout);
        }

        unsafe fn resize_region(
            &mut self,
            region: NonNull<u8>,
            layout: Layout,
            size: usize,
        ) -> Option<NonNull<u8>> {
            if self.try_realloc_in_place(region.as_ptr(), layout, size) {
                Some(region)
            } else {
                None
            }
        }
    }

    impl Peer for rlsf::Tlsf<'static, u16, u16, 12, 16> {
        unsafe fn over(arena: *mut u8, size: usize) -> Self {
            let mut tlsf = Self::new();
            tlsf.insert_free_block_ptr(NonNull::new_unchecked(ptr::slice_from_raw_parts_mut(
                arena, size,
            )));
            tlsf
        }

        unsafe fn allocate_region(&mut self, layout: Layout) -> Option<NonNull<u8>> {
            self.allocate(layout)
        }

        unsafe fn free_region(&mut self, region: NonNull<u8>, layout: Layout) {
            self.deallocate(region, layout.align());
        }

        unsafe fn resize_region(
            &mut self,
            region: NonNull<u8>,
            layout: Layout,
            size: usize,
        ) -> Option<NonNull<u8>> {
            self.reallocate(region, Layout::from_size_align_unchecked(size, layout.align()))
        }
    }

    impl Peer for linked_list_allocator::Heap {
        unsafe fn over(arena: *mut u8, size: usize) -> Self {
            Self::new(arena, size)
        }

        unsafe fn allocate_region(&mut self, layout: Layout) -> Option<NonNull<u8>> {
            self.allocate_first_fit(layout).ok()
        }

        unsafe fn free_region(&mut self, region: NonNull<u8>, layout: Layout) {
            self.deallocate(region, layout);
        }
    }
}

//! A global heap whose size is known only at run time, for the command to measure and to read.

use std::alloc::Layout;
use std::ptr;

use super::layout::Geometry;
use super::view::with_view;
use crate::memmanager::bytes::tag::Span;
use crate::memmanager::diagnosis::index::{FreeChunkAt, broken_link};
use crate::memmanager::diagnosis::tags::is_boundary;

/// Places regions exactly as `GlobalHeap` does. They hold no data, so a resize copies none.
pub struct SimulatedHeap {
    /// Not a `Box`, since to move one is to invalidate the pointers into it.
    _storage: Vec<u64>,
    base: *mut u8,
    geometry: Geometry,
    /// By slot. Each is null or in use.
    regions: Vec<*mut u8>,
}

/// The heap starts at a known distance from such a boundary, so that padding does not depend on the run.
const BASE_ALIGNMENT: usize = 4096;

impl SimulatedHeap {
    /// `skew`, a multiple of 8, is that distance. `None` if the system has no memory for it.
    pub fn new(size: usize, skew: usize) -> Option<Self> {
        let geometry = Some(Geometry::of(size)).filter(|geometry| geometry.has_room())?;
        let mut storage: Vec<u64> =
            bytemuck::allocation::try_zeroed_vec((size + BASE_ALIGNMENT) / 8 + 1).ok()?;
        let start = storage.as_mut_ptr().cast::<u8>();
        let base = start.wrapping_add((skew & !7).wrapping_sub(start.addr()) % BASE_ALIGNMENT);
        // SAFETY: the bytes are ours, and are zeros.
        unsafe {
            with_view!(base, geometry, |heap| {
                heap.arena.end_checks();
                heap.open_if_new()
            })
        };
        Some(Self { _storage: storage, base, geometry, regions: Vec::new() })
    }

    /// Allocates or resizes the region in a slot, and returns whether that succeeded.
    pub fn hold(&mut self, slot: usize, layout: Layout) -> bool {
        self.regions.resize(self.regions.len().max(slot + 1), ptr::null_mut());
        let old = self.regions[slot];
        // SAFETY: the bytes are ours and started as zeros, and no user can reach them.
        let new = unsafe {
            with_view!(self.base, self.geometry, |heap| {
                let stays = !old.is_null() && heap.resize_region(old, layout, layout.size());
                if stays { old } else { heap.allocate_anyhow(layout).unwrap_or_default() }
            })
        };
        if !new.is_null() && new != old {
            self.release(slot);
            self.regions[slot] = new;
        }
        !new.is_null()
    }

    pub fn release(&mut self, slot: usize) {
        if let Some(region) = self.regions.get_mut(slot).filter(|region| !region.is_null()) {
            let region = std::mem::replace(region, ptr::null_mut());
            // SAFETY: as in `hold`, and the region was in use until now.
            unsafe { with_view!(self.base, self.geometry, |heap| heap.free_pointer(region, 0)) };
        }
    }
}

/// Follows the lists in a dump of a heap. Returns the chunks in the order in which they
/// were met, and the one that holds the first wrong link.
pub fn follow_lists(dump: &[u8], geometry: Geometry, free: &[Span]) -> (Vec<Span>, Option<usize>) {
    assert!(geometry.has_room());
    let mut storage = vec![0_u64; geometry.size.div_ceil(8)];
    bytemuck::cast_slice_mut(&mut storage)[..geometry.size].copy_from_slice(&dump[..geometry.size]);
    let free_chunk_at: &FreeChunkAt<'_> =
        &|start| Some(free[free.binary_search_by_key(&start, |chunk| chunk.start).ok()?]);
    let mut order = Vec::new();
    // SAFETY: the copy is ours, and the walk reads no chunk but those in `free`, which lie inside it.
    let broken = unsafe {
        with_view!(storage.as_mut_ptr().cast(), geometry, |heap| {
            assert!(free.iter().all(|chunk| is_boundary(&heap.arena, chunk.start)
                && is_boundary(&heap.arena, chunk.end())
                && chunk.size >= 4 * geometry.word));
            broken_link(
                &heap.arena,
                &heap.finder.0,
                free_chunk_at,
                || free.iter().copied(),
                |chunk| order.push(chunk),
            )
        })
    };
    (order, broken)
}

//! The Rust side of pool.h. A pool takes large pieces of memory, called *slabs*, from the system, and
//! cuts them into equal blocks.
//!
//! Only the rare operations are here, such as adding a slab. For speed, the header's inline code
//! allocates and frees blocks by itself.

use std::ptr::NonNull;

use super::guarded;
use crate::pool::raw::RawPool;

#[unsafe(no_mangle)]
extern "C" fn memmanager_pool_grow(pool: &RawPool) -> Option<NonNull<u8>> {
    guarded(None, || pool.grow())
}

#[unsafe(no_mangle)]
extern "C" fn memmanager_pool_owns(pool: &RawPool, pointer: *const u8) -> bool {
    guarded(false, || pool.owns(pointer.addr()))
}

#[unsafe(no_mangle)]
extern "C" fn memmanager_pool_destroy(pool: &mut RawPool) {
    guarded((), || pool.clear());
}

/// Returns the pool's slabs to the system, but only if no block is in use.
#[unsafe(no_mangle)]
extern "C" fn memmanager_pool_destroy_if_idle(pool: &mut RawPool) {
    guarded((), || {
        if pool.all_blocks_free() {
            pool.clear();
        }
    });
}

/// Allocates a block in a slab of its own. pool.h does this in a program built for a memory checker,
/// which could not see a use after free inside a shared slab.
#[unsafe(no_mangle)]
extern "C" fn memmanager_pool_allocate_alone(pool: &RawPool) -> Option<NonNull<u8>> {
    guarded(None, || pool.add_slab(1))
}

/// # Safety
/// `block` came from `memmanager_pool_allocate_alone` of this pool.
#[unsafe(no_mangle)]
unsafe extern "C" fn memmanager_pool_free_alone(pool: &RawPool, block: NonNull<u8>) {
    // SAFETY: promised by the caller.
    guarded((), || unsafe { pool.remove_slab_of(block) });
}

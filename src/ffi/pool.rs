//! Behind pool.h: the slow paths. The header takes and returns blocks inline.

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

#[unsafe(no_mangle)]
extern "C" fn memmanager_pool_destroy_if_idle(pool: &mut RawPool) {
    guarded((), || _ = pool.is_idle().then(|| pool.clear()));
}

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

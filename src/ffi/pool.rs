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

//! A pool of equal blocks for one type, after IIT Bombay's C347.
//!
//! In goes a value, and out comes a [`Handle`] that owns it, like a `Box`. Start with [`Pool`]; the
//! allocator behind it, which pool.h shares, is in `raw.rs`.
//!
//! The pool takes memory from the system in large pieces, called *slabs*, and cuts them into blocks.
//! The first slab has 32 blocks, and each later one twice as many. A slab has at most 1 MB, or a
//! 32nd of the pool if that is more. Each free block holds a pointer to the next, and the block
//! freed last is reused first.
//!
//! ```
//! use memmanager::pool::Pool;
//!
//! let pool = Pool::new();
//! let mut point = pool.allocate([1.0, 2.0]);
//! point[0] += 1.0;
//! assert_eq!(*point, [2.0, 2.0]);
//! ```
//!
//! A handle cannot outlive its pool:
//!
//! ```compile_fail,E0597
//! let handle = {
//!     let pool = memmanager::pool::Pool::new();
//!     pool.allocate(1)
//! };
//! ```
#![allow(unsafe_code)]

pub(crate) mod raw;

use alloc::alloc::{Layout, handle_alloc_error};
use core::fmt;
use core::marker::PhantomData;
use core::mem::ManuallyDrop;
use core::ops::{Deref, DerefMut};
use core::ptr::NonNull;

use raw::RawPool;

/// A pool for values of type `T`, for one thread. Dropping it returns every slab to the system,
/// even if handles were leaked.
pub struct Pool<T> {
    raw: RawPool,
    values: PhantomData<fn(T) -> T>,
}

impl<T> Pool<T> {
    /// An empty pool. It takes no memory until the first allocation.
    pub const fn new() -> Self {
        Self { raw: RawPool::new(Layout::new::<T>()), values: PhantomData }
    }

    /// Moves `value` into a block, in amortised constant time. Like `Box::new`, it aborts if the
    /// system has no memory.
    #[inline]
    pub fn allocate(&self, value: T) -> Handle<'_, T> {
        self.try_allocate(value).unwrap_or_else(|_| handle_alloc_error(Layout::new::<T>()))
    }

    /// Like [`allocate`](Self::allocate), but does not abort.
    ///
    /// # Errors
    /// Gives `value` back if the system has no memory.
    #[inline]
    pub fn try_allocate(&self, value: T) -> Result<Handle<'_, T>, T> {
        let Some(block) = self.raw.allocate().map(NonNull::cast::<T>) else {
            return Err(value);
        };
        // SAFETY: the block is unused, and has the size and alignment of a `T`.
        unsafe { block.write(value) };
        Ok(Handle { block, pool: self, value: PhantomData })
    }
}

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> fmt::Debug for Pool<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pool").finish_non_exhaustive()
    }
}

/// Owns a value in a [`Pool`]. Dropping it drops the value and frees the block.
pub struct Handle<'pool, T> {
    /// Holds a `T`, to which nothing else refers.
    block: NonNull<T>,
    pool: &'pool Pool<T>,
    value: PhantomData<T>,
}

impl<T> Handle<'_, T> {
    /// Moves the value out, and frees the block.
    pub fn into_inner(handle: Self) -> T {
        // SAFETY: the handle is never used or dropped again.
        unsafe { ManuallyDrop::new(handle).take() }
    }

    /// # Safety
    /// Must be the last use of the handle.
    #[inline]
    unsafe fn take(&mut self) -> T {
        // SAFETY: the block holds a value, and came from this pool.
        unsafe {
            let value = self.block.read();
            self.pool.raw.release(self.block.cast());
            value
        }
    }
}

impl<T> Drop for Handle<'_, T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: nothing follows a drop.
        drop(unsafe { self.take() });
    }
}

impl<T> Deref for Handle<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the block holds a value for as long as the handle lives.
        unsafe { self.block.as_ref() }
    }
}

impl<T> DerefMut for Handle<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as in `deref`, and the handle is its only owner.
        unsafe { self.block.as_mut() }
    }
}

impl<T: fmt::Debug> fmt::Debug for Handle<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

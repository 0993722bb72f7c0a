//! A memory pool, which stores values of one type in blocks of equal size. It is the memory manager
//! of IIT Bombay's course C347.
//!
//! [`Pool::allocate`] moves a value into the pool, and returns a [`Handle`] that owns the value as a
//! `Box` would. Read this file first. `raw.rs` has the untyped allocator behind it, which C and C++
//! use too, through include/pool.h.
//!
//! The pool takes memory from the system in large pieces, called *slabs*, and cuts them into blocks.
//! The free blocks form a linked list, the *free list*, and the block freed last is reused first.
//!
//! Slabs start at 32 blocks, and double in size up to a limit of 1 MB. Once the pool is larger than
//! 32 MB, the limit is 1/32 of the pool's size. A slab always has at least one block.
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

/// A pool for values of type `T`. It cannot be shared with another thread, or sent to one.
///
/// Dropping the pool frees every slab. A value whose handle was leaked with `mem::forget` is never
/// dropped, but its block is freed with the others.
pub struct Pool<T> {
    raw: RawPool,
    /// Rust requires a struct to mention its type parameter. A function type mentions `T` without
    /// claiming to own one, which is right because the handles own the values.
    value_type: PhantomData<fn(T) -> T>,
}

impl<T> Pool<T> {
    /// An empty pool. It takes no memory until the first allocation.
    pub const fn new() -> Self {
        Self { raw: RawPool::new(Layout::new::<T>()), value_type: PhantomData }
    }

    /// Moves `value` into a block, in amortised constant time. If the system has no memory, it
    /// stops the program, as `Box::new` does.
    #[inline]
    pub fn allocate(&self, value: T) -> Handle<'_, T> {
        self.try_allocate(value).unwrap_or_else(|_| handle_alloc_error(Layout::new::<T>()))
    }

    /// Like [`allocate`](Self::allocate), but does not stop the program.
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
        Ok(Handle { block, pool: self, owns_value: PhantomData })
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
    /// Points to an initialised `T`, which only this handle may use.
    block: NonNull<T>,
    pool: &'pool Pool<T>,
    /// Tells the compiler that dropping a handle drops a `T`.
    owns_value: PhantomData<T>,
}

impl<T> Handle<'_, T> {
    /// Moves the value out, and frees the block. It is called as `Handle::into_inner(handle)`, so
    /// that it cannot hide a method of `T` with the same name.
    pub fn into_inner(handle: Self) -> T {
        // SAFETY: the handle is never used or dropped again.
        unsafe { ManuallyDrop::new(handle).take_and_free() }
    }

    /// Moves the value out, and frees the block.
    ///
    /// # Safety
    /// The caller must not use or drop the handle afterwards.
    #[inline]
    unsafe fn take_and_free(&mut self) -> T {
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
        // SAFETY: the handle is being dropped, so this is its last use.
        drop(unsafe { self.take_and_free() });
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
        // SAFETY: the block holds a value, and `&mut self` is the only way to reach it.
        unsafe { self.block.as_mut() }
    }
}

impl<T: fmt::Debug> fmt::Debug for Handle<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

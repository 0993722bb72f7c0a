//! `GlobalAlloc` forbids a panic to unwind out of an allocator, so such a panic ends the program.

/// Runs `action`. If it panics, the program aborts once the panic has been reported.
#[inline]
pub fn abort_on_panic<T>(action: impl FnOnce() -> T) -> T {
    let guard = AbortOnDrop;
    let result = action();
    core::mem::forget(guard);
    result
}

struct AbortOnDrop;

impl Drop for AbortOnDrop {
    fn drop(&mut self) {
        // This calls C's `abort`, which every target that can unwind has. A second panic would abort
        // too, but std would first print a backtrace, and would hang if the heap had no room for that.
        #[cfg(panic = "unwind")]
        {
            unsafe extern "C" {
                safe fn abort() -> !;
            }
            abort()
        }
    }
}

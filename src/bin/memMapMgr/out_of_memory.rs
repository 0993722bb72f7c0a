//! Ends the program with a plain message when the system has no more memory for it, as under
//! `ulimit -v`. Rust itself would abort, and offer a backtrace.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::{self, Write};

use crate::status::Status;

/// The system's allocator, except that it never returns null.
struct ExitsWhenRefused;

#[global_allocator]
static ALLOCATOR: ExitsWhenRefused = ExitsWhenRefused;

// SAFETY: each method passes its arguments to `System`, and returns that result unchanged.
unsafe impl GlobalAlloc for ExitsWhenRefused {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: `System` has the same contract as this method.
        granted(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        granted(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, old: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        granted(unsafe { System.realloc(old, layout, size) }, size)
    }

    unsafe fn dealloc(&self, region: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(region, layout) }
    }
}

fn granted(region: *mut u8, size: usize) -> *mut u8 {
    if region.is_null() {
        // Standard error has no buffer, so this write needs no memory.
        let _ = writeln!(
            io::stderr(),
            "memMapMgr: out of memory: the system refused {size} more bytes. If `ulimit -v` or `ulimit -d` is set, raise it"
        );
        // SAFETY: `_exit` has no conditions. Unlike `exit`, it runs no handler that might allocate.
        unsafe { libc::_exit(Status::Io as i32) }
    }
    region
}

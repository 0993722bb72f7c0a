//! A log of any allocator's calls, from which `memMapMgr --replay LOG --smallest` finds a heap's size.
#![allow(unsafe_code)]

use core::alloc::{GlobalAlloc, Layout};
use core::fmt::{self, Write};

/// Starts each line, so that it is found amid other output.
pub const MARK: &str = "mmHeap(";
/// With 64-bit numbers.
const LONGEST_LINE: usize = 88;

/// Wraps any global allocator, and hands one line for each call to a function of yours.
///
/// ```
/// use std::alloc::System;
/// use std::io::{Write, stderr};
///
/// #[global_allocator]
/// static HEAP: memmanager::Recorded<System> = memmanager::Recorded::new(System, log);
///
/// fn log(line: &str) {
///     let _ = writeln!(stderr(), "{line}");
/// }
/// ```
///
/// A line is ASCII, and has no line end. The function must not allocate or unwind, and is called
/// from whatever thread or interrupt allocates. It runs outside the allocator's lock, so if another
/// thread gets the old address of a realloc before its line is out, the replay has a note.
#[derive(Debug)]
pub struct Recorded<A> {
    inner: A,
    log: fn(&str),
}

impl<A> Recorded<A> {
    /// Passes every call on to `inner`.
    pub const fn new(inner: A, log: fn(&str)) -> Self {
        Self { inner, log }
    }

    /// The allocator itself, as for its `init` or its `usage`.
    pub const fn inner(&self) -> &A {
        &self.inner
    }

    fn record(&self, call: fmt::Arguments<'_>) {
        let mut line = Line { bytes: [0; _], length: 0 };
        let _ = write!(line, "{MARK}{call})");
        (self.log)(str::from_utf8(&line.bytes[..line.length]).unwrap_or_default());
    }

    fn allocated(&self, region: *mut u8, layout: Layout) -> *mut u8 {
        self.record(format_args!("a {:x} {} {}", region.addr(), layout.size(), layout.align()));
        region
    }
}

// SAFETY: each call passes its caller's promises on, and its result back.
#[allow(clippy::undocumented_unsafe_blocks)]
unsafe impl<A: GlobalAlloc> GlobalAlloc for Recorded<A> {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.allocated(unsafe { self.inner.alloc(layout) }, layout)
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        self.allocated(unsafe { self.inner.alloc_zeroed(layout) }, layout)
    }

    /// The line comes first, since afterwards the address may be another's.
    unsafe fn dealloc(&self, region: *mut u8, layout: Layout) {
        self.record(format_args!("f {:x}", region.addr()));
        unsafe { self.inner.dealloc(region, layout) }
    }

    unsafe fn realloc(&self, old: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let new = unsafe { self.inner.realloc(old, layout, size) };
        self.record(format_args!("r {:x} {size} {} {:x}", new.addr(), layout.align(), old.addr()));
        new
    }
}

struct Line {
    bytes: [u8; LONGEST_LINE],
    length: usize,
}

impl Write for Line {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let end = self.length + text.len();
        self.bytes.get_mut(self.length..end).ok_or(fmt::Error)?.copy_from_slice(text.as_bytes());
        self.length = end;
        Ok(())
    }
}

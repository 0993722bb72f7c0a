//! A log of any allocator's calls, from which `memMapMgr --replay LOG --smallest` finds a heap's
//! size.

use core::alloc::{GlobalAlloc, Layout};
use core::fmt::{self, Write};

use super::abort::abort_on_panic;

/// Starts each line, so that the replay can find the line amid other output.
pub const MARK: &str = "mmHeap(";
/// Enough bytes for the longest line, which is a realloc's when every number takes all 64 bits.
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
/// A line is ASCII, and has no line end. The function must not allocate. If it panics, the program
/// aborts, because an allocator must not unwind.
///
/// The function is called from whatever thread or interrupt allocates, outside the allocator's
/// lock. So another thread may be given the address that a realloc has just freed, and log it
/// before the realloc is logged. The replay then prints a note.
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

    /// The wrapped allocator, for calls such as its `init` or its `usage`.
    pub const fn inner(&self) -> &A {
        &self.inner
    }

    fn record(&self, call: fmt::Arguments<'_>) {
        let mut line = Line { bytes: [0; _], length: 0 };
        let _ = write!(line, "{MARK}{call})");
        let text = str::from_utf8(&line.bytes[..line.length]).unwrap_or_default();
        abort_on_panic(|| (self.log)(text));
    }

    fn record_allocation(&self, region: *mut u8, layout: Layout) -> *mut u8 {
        self.record(format_args!("a {:x} {} {}", region.addr(), layout.size(), layout.align()));
        region
    }
}

// SAFETY: each call passes its caller's promises on, and its result back. No call unwinds.
#[allow(clippy::undocumented_unsafe_blocks)]
unsafe impl<A: GlobalAlloc> GlobalAlloc for Recorded<A> {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.record_allocation(unsafe { self.inner.alloc(layout) }, layout)
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        self.record_allocation(unsafe { self.inner.alloc_zeroed(layout) }, layout)
    }

    /// Logs before it frees, because another thread may be given this address right afterwards.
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

/// A line of text on the stack, since an allocator cannot use a `String`.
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

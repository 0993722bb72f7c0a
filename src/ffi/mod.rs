//! The entry points behind the headers in include/. No allocator has global state here.
//!
//! The names that the courses fix, and the globals that they imply, are in the small C and C++
//! files of shims/. Each library gets only its own, so a program that links one is free to use the
//! names of the other three.
#![allow(unsafe_code)]

mod dmm;
mod holes;
mod map;
mod pool;

use std::ffi::c_char;
use std::fmt::Display;
use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind, set_hook};
use std::sync::Once;

/// Writes text through C's stdio, so that it keeps its place among the program's own output.
type Print = unsafe extern "C" fn(text: *const c_char, length: usize);

/// Turns a panic, which would be a bug of ours, into the call's failure value. Rust's own
/// message would mean nothing to a C user, so it is replaced. These libraries have a Rust runtime
/// to themselves, so that reaches no other code.
fn guarded<T>(failure: T, call: impl FnOnce() -> T) -> T {
    static QUIETED: Once = Once::new();
    QUIETED.call_once(|| {
        set_hook(Box::new(|_| complain("memmanager", "internal error, so the call failed")))
    });
    catch_unwind(AssertUnwindSafe(call)).unwrap_or(failure)
}

fn complain(function: &str, message: impl Display) {
    let _ = io::stderr().write_all(format!("{function}: {message}\n").as_bytes());
}

fn emit(print: Print, text: &str) {
    // SAFETY: the pointer and the length describe `text`, which outlives the call.
    unsafe { print(text.as_ptr().cast(), text.len()) }
}

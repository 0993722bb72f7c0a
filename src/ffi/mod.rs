//! The Rust side of the four C and C++ libraries, whose headers are in include/.
//!
//! In go C's pointers and sizes, and out come the results that the courses specify. Each library
//! has one file here and one in shims/. Read `map.rs` and shims/memManager.c first.
//!
//! The Rust functions are all named `memmanager_...`, and keep no global state. The names that a
//! course prescribes, such as `myMalloc`, and its global variables are in the shim. Each library
//! contains only its own shim, so a program that links one may use the other three's names itself.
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

/// Runs `call`, and returns `failure` if it panics, which would be a bug of ours. Rust's panic
/// message would mean nothing to a C programmer, so a hook replaces it. The hook affects no other
/// code, because these libraries have their own copy of the Rust runtime.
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

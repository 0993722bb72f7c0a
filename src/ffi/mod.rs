//! The Rust side of the four C and C++ libraries, whose headers are in include/.
//!
//! Each library implements an allocator from a university course. It consists of a Rust file and a
//! *shim*, a small C or C++ file that calls the Rust one. Read the first row's files first.
//!
//! | Header          | Rust       | In shims/         | Allocator                                 |
//! |-----------------|------------|-------------------|-------------------------------------------|
//! | memManager.h    | `map.rs`   | memManager.c      | `myMalloc`, in a 64 KB array              |
//! | dmm.h           | `dmm.rs`   | dmm.c             | `dmalloc`, which reports overruns         |
//! | MemoryManager.h | `holes.rs` | MemoryManager.cpp | a class whose user picks the hole to fill |
//! | pool.h          | `pool.rs`  | pool.c            | a pool of equal blocks                    |
//!
//! The Rust functions take C's pointers and sizes, keep no global state, and are all named
//! `memmanager_...`. The shim defines the course's own names, such as `myMalloc`, and the global
//! variables. Each library contains only its own shim, so a program that links dmm, for example, can
//! still define a `myMalloc` of its own.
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

/// A C function that writes text through stdio. Rust's stdout has a separate buffer, so text written
/// there could appear out of order with the program's own output.
type Print = unsafe extern "C" fn(text: *const c_char, length: usize);

/// Runs `call`, and returns `failure` if it panics, which would be a bug of ours. Rust's panic
/// message would mean nothing to a C programmer, so a hook replaces it. The hook affects no other
/// code, because these libraries have their own copy of the Rust runtime.
fn guarded<T>(failure: T, call: impl FnOnce() -> T) -> T {
    static INSTALL_HOOK: Once = Once::new();
    INSTALL_HOOK.call_once(|| {
        set_hook(Box::new(|_| complain("memmanager", "internal error, so the call failed")))
    });
    catch_unwind(AssertUnwindSafe(call)).unwrap_or(failure)
}

/// Prints `function: message` to stderr.
fn complain(function: &str, message: impl Display) {
    let _ = io::stderr().write_all(format!("{function}: {message}\n").as_bytes());
}

fn emit(print: Print, text: &str) {
    // SAFETY: the pointer and the length describe `text`, which outlives the call.
    unsafe { print(text.as_ptr().cast(), text.len()) }
}

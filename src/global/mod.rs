//! The firmware heap: the allocator behind Rust's `GlobalAlloc`. A `Layout` goes in, and a pointer
//! comes out. All of a heap's state is in its own bytes, so a dump of the RAM shows all of it.
//!
//! A *region* is the bytes that an allocation gives to the user. A *chunk* is a region or a free piece
//! of the heap, with a *tag* at each end that holds its size and whether it is in use. A free chunk
//! also holds *links* to its neighbours in a free list. A *checked* heap is one that is built with
//! `debug_assertions` or the `checked` feature.
//!
//! Read `layout.rs` first, for where things lie. Then follow one call down:
//!
//! ```text
//! global_heap.rs, linker_heap.rs   the public types, which supply the bytes
//! storage.rs                       takes the lock, and chooses the fast or the slow path
//! view.rs                          turns pointers into offsets, and calls memmanager/placement.rs
//! raw.rs                           reads and writes one word
//! ```
//!
//! | Other file | Job |
//! |---|---|
//! | `inspect.rs` | `usage` and `check` |
//! | `runtime_checks.rs` | catches a double free or an overrun in a checked heap |
//! | `mistake.rs`, `stopped.rs`, `abort.rs` | report that mistake, and end the program |
//! | `trees.rs` | keeps the large free chunks of a heap of over 64 KB |
//! | `allocator_api.rs` | `Allocator`, for `Vec::new_in` |
//! | `host.rs` | the same heap inside the memMapMgr command, to size a heap and to read a dump |
//! | `recorded.rs` | `Recorded`, which logs the calls on any allocator and needs no feature |
#![allow(unsafe_code)]

mod abort;
#[cfg(feature = "allocator-api2")]
mod allocator_api;
#[cfg(feature = "global")]
mod global_heap;
#[cfg(feature = "cli")]
pub mod host;
#[cfg(feature = "global")]
mod inspect;
#[cfg(feature = "global")]
pub mod layout;
#[cfg(feature = "global")]
mod linker_heap;
#[cfg(feature = "global")]
mod mistake;
#[cfg(feature = "global")]
mod raw;
pub mod recorded;
#[cfg(feature = "global")]
mod runtime_checks;
#[cfg(feature = "global")]
mod stopped;
#[cfg(feature = "global")]
mod storage;
#[cfg(feature = "global")]
mod trees;
#[cfg(feature = "global")]
mod view;

#[cfg(feature = "global")]
pub use self::{
    global_heap::GlobalHeap,
    inspect::{Damage, Usage},
    linker_heap::LinkerHeap,
};

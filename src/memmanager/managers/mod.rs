//! The public types. Each is a [`Manager`](manager::Manager): an arena that holds the bytes, and a
//! finder that keeps the free chunks. Sizes and addresses go in, and addresses or errors come out.
//!
//! Read `manager.rs` first, for the operations, and then `memory.rs`.
//!
//! | Type | File | Arena | Finder |
//! |---|---|---|---|
//! | `Memory` | `memory.rs` | a 64 KB map | the 18 bins |
//! | `TunedMemory` | `tuned.rs` | a 64 KB map | a list for each size |
//! | `Heap` | `heap.rs` | up to 1 GB, with 32-bit tags | a list for each size, and trees |
//!
//! Their arenas are in `unchecked.rs`, which has all of this folder's `unsafe` code.

pub mod error;
#[cfg(feature = "alloc")]
pub mod heap;
pub mod manager;
pub mod memory;
pub mod policy;
#[cfg(any(feature = "cli", feature = "ffi"))]
mod scrub;
pub mod statistics;
#[cfg(any(feature = "cli", feature = "ffi"))]
pub mod tables;
pub mod tuned;
mod unchecked;

//! An exact best-fit allocator with boundary tags. As a firmware's heap, it is two lines:
//!
//! ```
//! # #[cfg(feature = "global")]
//! #[global_allocator]
//! static HEAP: memmanager::GlobalHeap<{ 32 * 1024 }, 8> = memmanager::GlobalHeap::new();
//! ```
//!
//! That takes the `global` feature, and an implementation of the `critical-section` crate. See
//! `GlobalHeap`; `LinkerHeap`, for memory from elsewhere; and [`Recorded`], to find the size.
//!
//! The crate also has the memory managers of four operating-systems courses:
//!
//! | Module | Manager | Feature |
//! |---|---|---|
//! | [`memmanager`] | best fit with boundary tags, in 64 KB | none; `no_std` |
//! | [`memmanager`] | the same with 32-bit tags, in up to 1 GB | `alloc` |
//! | [`memmanager`] | the same as a `#[global_allocator]` | `global`; `no_std` |
//! | `pool` | equal blocks for one type | `alloc` |
//! | `holes` | words and holes, with the bookkeeping outside | `std` |
//!
//! The default feature, `cli`, adds the memMapMgr command and implies those three. The `ffi`
//! feature adds the entry points behind the C and C++ headers.
#![cfg_attr(not(any(feature = "std", test)), no_std)]

#[cfg(feature = "alloc")]
extern crate alloc;

#[cfg(feature = "ffi")]
mod ffi;
mod global;
#[cfg(feature = "std")]
pub mod holes;
pub mod memmanager;
#[cfg(feature = "alloc")]
pub mod pool;

// The modules below do the work of the memMapMgr command. They are public only so that this
// package's binary, tests, benchmarks and fuzzers can reach them, and may change in any release.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod audit;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod dump;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod input;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod maps;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod notice;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod replay;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod report;

#[doc(no_inline)]
pub use self::memmanager::*;
pub use global::recorded::Recorded;
#[cfg(feature = "std")]
pub use holes::{Hole, HoleManager};
#[cfg(feature = "alloc")]
pub use pool::{Handle, Pool};

//! The memories: one split and one merge, over each pairing of bytes with a finder.

mod aligned;
pub mod error;
#[cfg(feature = "alloc")]
pub mod heap;
pub mod manager;
pub mod memory;
pub mod policy;
mod reallocate;
#[cfg(any(feature = "cli", feature = "ffi"))]
mod scrub;
pub mod statistics;
#[cfg(any(feature = "cli", feature = "ffi"))]
pub mod tables;
pub mod tuned;
mod unchecked;

//! The memories: one split and one merge, over each pairing of bytes with a finder.

mod aligned;
pub mod error;
#[cfg(feature = "global")]
pub mod global;
#[cfg(feature = "alloc")]
pub mod heap;
pub mod manager;
pub mod memory;
pub mod placement;
pub mod policy;
mod reshape;
#[cfg(any(feature = "cli", feature = "ffi"))]
mod scrub;
pub mod statistics;
#[cfg(any(feature = "cli", feature = "ffi"))]
pub mod tables;
pub mod tuned;
mod unchecked;

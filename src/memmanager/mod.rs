//! An exact best-fit allocator with boundary tags.
//!
//! ```text
//! 0            72                                                   65536
//! | 18 headers | chunk | chunk | ...                          | chunk |
//!
//! header of a bin   | forward | backward |
//! chunk in use      | size+1 | the region: size-4 bytes         | size+1 |
//! free chunk        | size   | forward | backward | unused      | size   |
//!                   ^ start  ^ address
//! ```
//!
//! A *chunk* is a stretch of memory with a size tag at each end. The *region* is the part of a
//! chunk in use that belongs to the user, and an [`Address`] is the offset of its first byte.
//!
//! [`Manager`] holds the operations. It comes in three forms, which all place regions alike:
//!
//! | Type | Tags | State outside the memory | Allocate and free |
//! |---|---|---|---|
//! | [`Memory`] | 16 bits | none | walk a list, or the chunks |
//! | [`TunedMemory`] | 16 bits | an index | constant time |
//! | `Heap` (feature `alloc`) | 32 bits | an index | constant time |
//!
//! ```
//! use memmanager::memmanager::{Address, Memory};
//!
//! let mut memory = Memory::new();
//! let address = memory.allocate(100)?;
//! assert_eq!(address, Address(74));
//! memory.write(address, b"hello")?;
//!
//! // The bytes are the whole state.
//! let mut copy = Memory::from_bytes(memory.as_bytes())?;
//! assert!(copy.read(address)?.starts_with(b"hello"));
//! copy.free(address)?;
//! assert_eq!(copy.largest_request(), 65_460);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub(crate) mod arena;
mod bin_lists;
pub(crate) mod bins;
mod bit_set;
pub(crate) mod check;
mod chunk;
mod error;
pub(crate) mod finder;
#[cfg(feature = "alloc")]
mod heap;
pub(crate) mod links;
mod manager;
mod memory;
pub(crate) mod placement;
#[cfg(feature = "alloc")]
mod repair;
#[cfg(any(feature = "cli", feature = "ffi"))]
mod scrub;
mod size_lists;
pub(crate) mod statistics;
#[cfg(any(feature = "cli", feature = "ffi"))]
pub(crate) mod tables;
pub(crate) mod tag;
mod tuned;
mod unchecked;

pub use arena::MAP_SIZE;
pub use check::{Fault, check};
pub use chunk::{Address, Chunk, Place};
pub use error::{Error, LoadError};
#[cfg(feature = "alloc")]
pub use heap::{Heap, HeapError, MAX_HEAP_SIZE, MIN_HEAP_SIZE};
pub use links::LinkStyle;
pub use manager::Manager;
pub use memory::Memory;
#[cfg(feature = "ffi")]
pub(crate) use memory::{BorrowedMemory, edit_in_place};
pub use placement::Policy;
#[cfg(feature = "alloc")]
pub use repair::{Change, repair};
pub use statistics::{Bin, Statistics};
pub use tuned::TunedMemory;

//! How tags and links are stored. Offsets go in, and tags, links and bin numbers come out. Nothing
//! here decides where a region goes.
//!
//! Read `tag.rs` first, and then `arena.rs`.
//!
//! | File | Holds |
//! |---|---|
//! | `tag.rs` | `Tag`, a chunk's size and status, and `Span`, where a chunk lies |
//! | `arena.rs` | `Arena`, the trait through which all other code reads and writes a heap's words |
//! | `bins.rs` | which of the 18 bins a size belongs in |
//! | `links.rs` | where the links of the bins' lists are, and what they point at |
//! | `chunk.rs` | the public types that describe addresses and chunks |

pub mod arena;
pub mod bins;
pub mod chunk;
pub mod links;
pub mod tag;

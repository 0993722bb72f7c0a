//! Decides whether a result is right.
//!
//! In goes what a call returned, and out comes a `Violation` if that breaks a rule. A judge runs
//! nothing, and does not know how a result was obtained. Read `regions.rs` first.
//!
//! - `regions.rs`: where a region may lie, for any allocator.
//! - `refusals.rs`: when a NULL is wrong. `equal_regions.rs` counts the holes for it.
//! - `map.rs`: the bytes of a CMPT201 map.
//! - `holes.rs`: the answers of a COP4600 hole manager.

mod equal_regions;
pub mod holes;
pub mod map;
pub mod refusals;
pub mod regions;

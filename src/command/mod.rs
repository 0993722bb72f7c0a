//! The work behind the memMapMgr command.
//!
//! It is public only so that this package's binary, benchmarks and fuzzers can reach it. It is not
//! part of the library's interface, and may change in any release.

pub mod audit;
pub mod checked;
pub mod diff;
pub mod dump;
pub mod edit;
pub mod input;
mod lines;
pub mod mapfile;
pub mod opened;
pub mod picture;
pub mod report;
pub mod text;
pub mod trace;

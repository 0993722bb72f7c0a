//! The rules. A judge sees only results, and never how they were obtained.

pub mod common;
pub mod holes;
pub mod map;

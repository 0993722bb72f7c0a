//! Whether a result is right. A judge sees only results, and never how they were obtained.

pub mod holes;
pub mod map;
pub mod refusals;
pub mod regions;

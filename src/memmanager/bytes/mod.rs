//! The bytes: tags, links and bins, and where each of them lies.

pub mod arena;
pub mod bins;
pub mod chunk;
pub mod links;
pub mod tag;

//! Everything that the commands print.
//!
//! In goes the result of a command. Out comes text for people, JSON for scripts, or with `html/` a
//! web page. Each file holds one command's report, as a type that implements [`Report`]. Read
//! `repair.rs` first, since it is the shortest.

pub mod audit;
pub mod batch;
pub mod check;
pub mod diff;
pub mod dump;
pub mod extract;
pub mod gradebook;
pub mod html;
pub mod repair;
pub mod replay;
pub mod statistics;
mod suspects;
mod traces;

use serde_json::{Value, json};

use crate::memmanager::Chunk;

/// A result that can be shown as text, through `Display`, or as JSON.
pub trait Report: std::fmt::Display {
    fn json(&self) -> Value;

    fn render(&self, as_json: bool) -> String {
        if as_json { format!("{:#}\n", self.json()) } else { self.to_string() }
    }
}

fn chunk_json(chunk: Chunk) -> Value {
    json!({"start": chunk.start, "size": chunk.size, "address": chunk.address.0, "in_use": chunk.in_use})
}

/// One cell of a table that has the chunks of two maps side by side. `None` means that no chunk
/// starts at the row's offset in this map.
fn chunk_cell(chunk: Option<Chunk>) -> String {
    let describe = |chunk: Chunk| {
        format!("{} bytes, {}", chunk.size, if chunk.in_use { "in use" } else { "free" })
    };
    chunk.map_or("-".into(), describe)
}

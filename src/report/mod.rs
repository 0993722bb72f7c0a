//! Results as text for people, as JSON for scripts, and as a page.

pub mod audit;
mod batch;
pub mod check;
pub mod diff;
pub mod dump;
pub mod extract;
pub mod html;
pub mod repair;
pub mod replay;
pub mod statistics;

use serde_json::{Value, json};

use crate::memmanager::Chunk;

/// A result that can be shown both ways. `Display` gives the text.
pub trait Report: std::fmt::Display {
    fn json(&self) -> Value;

    fn render(&self, as_json: bool) -> String {
        if as_json { format!("{:#}\n", self.json()) } else { self.to_string() }
    }
}

fn chunk_json(chunk: Chunk) -> Value {
    json!({"start": chunk.start, "size": chunk.size, "address": chunk.address.0, "in_use": chunk.in_use})
}

/// One cell of a table that has the chunks of two maps side by side.
fn chunk_cell(chunk: Option<Chunk>) -> String {
    let describe = |chunk: Chunk| {
        format!("{} bytes, {}", chunk.size, if chunk.in_use { "in use" } else { "free" })
    };
    chunk.map_or("-".into(), describe)
}

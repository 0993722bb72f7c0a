//! What `--diff` prints.

use std::fmt;
use std::path::Path;

use serde_json::{Value, json};

use super::{Report, chunk_cell, chunk_json};
use crate::input::text::{count, shown};
use crate::maps::diff::Difference;

pub struct DiffReport<'a> {
    pub paths: [&'a Path; 2],
    pub differences: Vec<Difference>,
}

impl fmt::Display for DiffReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [a, b] = self.paths.map(shown);
        if self.differences.is_empty() {
            return writeln!(f, "{a} and {b} have the same chunks and the same data");
        }
        let width = a.chars().count().max(20);
        writeln!(f, "Chunk at  {a:width$}  {b}")?;
        for &difference in &self.differences {
            match difference {
                Difference::Chunk { start, a, b } => {
                    writeln!(f, "{start:8}  {:width$}  {}", chunk_cell(a), chunk_cell(b))?;
                }
                Difference::Data { chunk, bytes, first_offset } => writeln!(
                    f,
                    "{:8}  the data of the region at {} differs in {}, first at offset {first_offset}",
                    chunk.start,
                    chunk.address,
                    count(bytes, "byte")
                )?,
            }
        }
        Ok(())
    }
}

impl Report for DiffReport<'_> {
    fn json(&self) -> Value {
        let mut chunks = Vec::new();
        let mut regions = Vec::new();
        for &difference in &self.differences {
            match difference {
                Difference::Chunk { start, a, b } => {
                    chunks.push(
                        json!({"start": start, "a": a.map(chunk_json), "b": b.map(chunk_json)}),
                    );
                }
                Difference::Data { chunk, bytes, first_offset } => {
                    regions.push(json!({"address": chunk.address.0, "bytes": bytes, "first_offset": first_offset}));
                }
            }
        }
        json!({"same": self.differences.is_empty(), "chunks": chunks, "regions": regions})
    }
}

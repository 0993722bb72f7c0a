//! What `-i` (a one-line summary) and `-s` (statistics) print of a map. `dump.rs` reuses the totals and
//! the usage bar.

use std::fmt;
use std::path::Path;

use anstyle::{AnsiColor, Style};
use serde_json::{Value, json};

use super::{Report, chunk_json};
use crate::input::text::{count, shown};
use crate::maps::Map;
use crate::memmanager::managers::tables::{BinTable, MemoryTable};
use crate::memmanager::{Chunk, MAP_SIZE, Statistics};

/// A [`UsageBar`] has at most this many marks. Each mark stands for one *cell* of the memory.
const CELLS: usize = 256;
const CELLS_PER_ROW: usize = 64;

/// The summary that `-i` prints.
pub fn one_line(path: &Path, map: &Map) -> String {
    let totals = map.memory.statistics();
    format!(
        "{}: sound, {} links, {} ({} in use, {} free), {} bytes in free chunks",
        shown(path),
        map.links,
        count(totals.used_chunks + totals.free_chunks, "chunk"),
        totals.used_chunks,
        totals.free_chunks,
        totals.free_bytes
    )
}

pub struct StatisticsReport<'a> {
    pub path: &'a Path,
    pub map: &'a Map,
    pub colour: bool,
}

impl Report for StatisticsReport<'_> {
    fn json(&self) -> Value {
        let memory = &self.map.memory;
        let bins = memory
            .bins()
            .map(|bin| json!({"limit": bin.limit, "chunks": bin.chunks, "bytes": bin.bytes}));
        let mut entry = totals_json(memory.statistics(), memory.chunks());
        entry["links"] = self.map.links.name().into();
        entry["bins"] = bins.collect();
        entry
    }
}

impl fmt::Display for StatisticsReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let memory = &self.map.memory;
        writeln!(f, "{}: sound, {} links\n", shown(self.path), self.map.links)?;
        write_totals(f, memory.statistics())?;
        let bar = UsageBar { name: "64 KB", start: 0, size: MAP_SIZE, colour: self.colour };
        bar.write(f, memory.chunks(), |offset| format!("{offset:5}"))?;
        write!(f, "\n{}\n{}", MemoryTable(memory), BinTable(memory))
    }
}

pub(super) fn totals_json(totals: Statistics, chunks: impl Iterator<Item = Chunk>) -> Value {
    json!({
        "used_chunks": totals.used_chunks,
        "free_chunks": totals.free_chunks,
        "used_bytes": totals.used_bytes,
        "free_bytes": totals.free_bytes,
        "overhead_bytes": totals.overhead_bytes,
        "largest_request": totals.largest_request,
        "fragmentation": totals.fragmentation(),
        "chunks": Value::from_iter(chunks.map(chunk_json)),
    })
}

pub(super) fn write_totals(f: &mut fmt::Formatter<'_>, totals: Statistics) -> fmt::Result {
    let user_bytes = totals.used_bytes - totals.overhead_bytes;
    writeln!(
        f,
        "In use           {} chunk bytes in {}, holding {user_bytes} user bytes",
        totals.used_bytes,
        count(totals.used_chunks, "chunk")
    )?;
    writeln!(
        f,
        "Free             {} chunk bytes in {}",
        totals.free_bytes,
        count(totals.free_chunks, "chunk")
    )?;
    writeln!(f, "Tag overhead     {} bytes in the chunks in use", totals.overhead_bytes)?;
    writeln!(f, "Largest request  {} user bytes", totals.largest_request)?;
    writeln!(
        f,
        "Fragmentation    {:.1}% (1 - largest free chunk / free bytes)",
        100.0 * totals.fragmentation()
    )
}

/// The kinds of chunk that one mark of a [`UsageBar`] covers.
#[derive(Clone, Copy, Default, PartialEq)]
struct Cell {
    has_free: bool,
    has_used: bool,
}

/// A picture of a memory in four rows of marks, such as `[####+.......]`.
pub(super) struct UsageBar {
    pub name: &'static str,
    pub start: usize,
    pub size: usize,
    pub colour: bool,
}

impl UsageBar {
    /// `label` turns the address at which a row starts into the text in front of that row.
    pub fn write(
        &self,
        f: &mut fmt::Formatter<'_>,
        chunks: impl Iterator<Item = Chunk>,
        label: fn(usize) -> String,
    ) -> fmt::Result {
        let cell_bytes = self.size.div_ceil(CELLS);
        let mut cells = vec![Cell::default(); self.size.div_ceil(cell_bytes)];
        for chunk in chunks {
            let first = (chunk.start - self.start) / cell_bytes;
            let end = (chunk.end() - self.start).div_ceil(cell_bytes);
            for cell in &mut cells[first..end] {
                cell.has_used |= chunk.in_use;
                cell.has_free |= !chunk.in_use;
            }
        }
        writeln!(
            f,
            "\nThe {}, {cell_bytes} bytes a mark:  # in use   + partly in use   . free",
            self.name
        )?;
        for (row, cells) in cells.chunks(CELLS_PER_ROW).enumerate() {
            write!(f, "{} [", label(self.start + row * CELLS_PER_ROW * cell_bytes))?;
            for run in cells.chunk_by(PartialEq::eq) {
                let (mark, colour) = match run[0] {
                    Cell { has_free: false, .. } => ("#", AnsiColor::Blue),
                    Cell { has_used: true, .. } => ("+", AnsiColor::Yellow),
                    Cell { has_used: false, .. } => (".", AnsiColor::BrightBlack),
                };
                let style = if self.colour { colour.on_default() } else { Style::new() };
                write!(f, "{style}{}{style:#}", mark.repeat(run.len()))?;
            }
            writeln!(f, "]")?;
        }
        Ok(())
    }
}

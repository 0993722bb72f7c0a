//! What `-i` and `-s` print.

use std::fmt;
use std::path::Path;

use anstyle::{AnsiColor, Style};
use serde_json::{Value, json};

use super::{Report, chunk_json};
use crate::command::mapfile::Map;
use crate::command::text::{count, shown};
use crate::memmanager::MAP_SIZE;
use crate::memmanager::memories::tables::{BinTable, MemoryTable};

const CELL_BYTES: usize = 256;
const CELLS_PER_ROW: usize = 64;

pub fn one_line(path: &Path, map: &Map) -> String {
    let sums = map.memory.statistics();
    format!(
        "{}: sound, {} links, {} ({} in use, {} free), {} bytes in free chunks",
        shown(path),
        map.links,
        count(sums.used_chunks + sums.free_chunks, "chunk"),
        sums.used_chunks,
        sums.free_chunks,
        sums.free_bytes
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
        let sums = memory.statistics();
        let bins = memory
            .bins()
            .map(|bin| json!({"limit": bin.limit, "chunks": bin.chunks, "bytes": bin.bytes}));
        json!({
            "links": self.map.links.name(),
            "used_chunks": sums.used_chunks,
            "free_chunks": sums.free_chunks,
            "used_bytes": sums.used_bytes,
            "free_bytes": sums.free_bytes,
            "overhead_bytes": sums.overhead_bytes,
            "largest_request": sums.largest_request,
            "fragmentation": sums.fragmentation(),
            "chunks": Value::from_iter(memory.chunks().map(chunk_json)),
            "bins": Value::from_iter(bins),
        })
    }
}

impl fmt::Display for StatisticsReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let memory = &self.map.memory;
        let sums = memory.statistics();
        let user_bytes = sums.used_bytes - sums.overhead_bytes;
        writeln!(f, "{}: sound, {} links\n", shown(self.path), self.map.links)?;
        writeln!(
            f,
            "In use           {} chunk bytes in {}, holding {user_bytes} user bytes",
            sums.used_bytes,
            count(sums.used_chunks, "chunk")
        )?;
        writeln!(
            f,
            "Free             {} chunk bytes in {}",
            sums.free_bytes,
            count(sums.free_chunks, "chunk")
        )?;
        writeln!(f, "Tag overhead     {} bytes in the chunks in use", sums.overhead_bytes)?;
        writeln!(f, "Largest request  {} user bytes", sums.largest_request)?;
        writeln!(
            f,
            "Fragmentation    {:.1}% (1 - largest free chunk / free bytes)\n",
            100.0 * sums.fragmentation()
        )?;
        self.strip(f)?;
        write!(f, "\n{}\n{}", MemoryTable(memory), BinTable(memory))
    }
}

impl StatisticsReport<'_> {
    fn strip(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // For each cell: whether it touches a free chunk, and whether it touches one in use.
        let mut cells = [[false; 2]; MAP_SIZE / CELL_BYTES];
        for chunk in self.map.memory.chunks() {
            for cell in &mut cells[chunk.start / CELL_BYTES..chunk.end().div_ceil(CELL_BYTES)] {
                cell[usize::from(chunk.in_use)] = true;
            }
        }
        writeln!(f, "The 64 KB, {CELL_BYTES} bytes a mark:  # in use   + partly in use   . free")?;
        for (row, cells) in cells.chunks(CELLS_PER_ROW).enumerate() {
            write!(f, "{:5} [", row * CELLS_PER_ROW * CELL_BYTES)?;
            for run in cells.chunk_by(PartialEq::eq) {
                let (mark, colour) = match run[0] {
                    [false, _] => ("#", AnsiColor::Blue),
                    [true, true] => ("+", AnsiColor::Yellow),
                    [true, false] => (".", AnsiColor::BrightBlack),
                };
                let style = if self.colour { colour.on_default() } else { Style::new() };
                write!(f, "{style}{}{style:#}", mark.repeat(run.len()))?;
            }
            writeln!(f, "]")?;
        }
        Ok(())
    }
}

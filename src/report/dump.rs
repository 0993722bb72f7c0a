//! What `-s` prints for a heap in a dump: its totals, and which sizes of region take its memory.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use serde_json::{Value, json};

use super::Report;
use super::statistics::{UsageBar, totals_json, write_totals};
use crate::dump::DumpedHeap;
use crate::input::text::{count, shown};
use crate::maps::check::MemoryKind;
use crate::memmanager::Statistics;

const MOST_SIZES_SHOWN: usize = 15;

pub struct DumpReport<'a> {
    pub path: &'a Path,
    pub heap: &'a DumpedHeap,
    pub colour: bool,
}

/// The live regions of one size.
struct SizeGroup {
    size: usize,
    regions: usize,
}

impl SizeGroup {
    fn bytes(&self) -> usize {
        self.size * self.regions
    }

    fn json(&self) -> Value {
        json!({"size": self.size, "regions": self.regions, "bytes": self.bytes()})
    }
}

impl DumpReport<'_> {
    /// The live regions grouped by size, with the group that takes the most bytes first.
    fn by_size(&self) -> Vec<SizeGroup> {
        let mut counts: BTreeMap<usize, usize> = BTreeMap::new();
        for chunk in self.heap.chunks().filter(|chunk| chunk.in_use) {
            *counts.entry(chunk.capacity).or_default() += 1;
        }
        let mut groups: Vec<SizeGroup> =
            counts.into_iter().map(|(size, regions)| SizeGroup { size, regions }).collect();
        groups.sort_by_key(|group| Reverse(group.bytes()));
        groups
    }
}

impl Report for DumpReport<'_> {
    fn json(&self) -> Value {
        let heap = self.heap;
        let mut entry = totals_json(Statistics::of(heap.chunks()), heap.chunks());
        entry["address"] = heap.site.address.into();
        entry["size"] = heap.site.geometry.size.into();
        entry["failures"] = heap.failures().into();
        entry["peak_bytes"] = heap.peak_bytes().into();
        entry["by_size"] = self.by_size().iter().map(SizeGroup::json).collect();
        entry
    }
}

impl fmt::Display for DumpReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let heap = self.heap;
        let site = heap.site;
        writeln!(f, "{}: sound, {}\n", shown(self.path), MemoryKind::Dump(site))?;
        writeln!(f, "Failed requests  {}", heap.failures())?;
        let peak = heap.peak_bytes().map(|peak| format!("{peak} chunk bytes"));
        writeln!(
            f,
            "Peak             {}",
            peak.as_deref().unwrap_or("not known; the firmware's `peak` feature keeps it")
        )?;
        write_totals(f, Statistics::of(heap.chunks()))?;
        let bar = UsageBar {
            name: "heap",
            start: site.address as usize,
            size: site.geometry.size,
            colour: self.colour,
        };
        bar.write(f, heap.chunks(), |address| format!("{address:#x}"))?;
        let groups = self.by_size();
        writeln!(
            f,
            "\nLive regions, in user bytes (a request is rounded up by {} at most)",
            site.geometry.min_chunk() - 1
        )?;
        writeln!(f, "    Size |  Regions |    Bytes")?;
        for group in groups.iter().take(MOST_SIZES_SHOWN) {
            writeln!(f, "{:8} | {:8} | {:8}", group.size, group.regions, group.bytes())?;
        }
        if groups.len() > MOST_SIZES_SHOWN {
            let more = count(groups.len() - MOST_SIZES_SHOWN, "more size");
            writeln!(f, "and {more}, which --json lists")?;
        }
        Ok(())
    }
}

//! What `-s` prints of a dump: above all, what took the memory.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use serde_json::{Value, json};

use super::Report;
use super::statistics::{Strip, sums_json, write_sums};
use crate::dump::DumpedHeap;
use crate::input::text::{count, shown};
use crate::maps::check::Kind;
use crate::memmanager::Statistics;

const MOST_SIZES_SHOWN: usize = 15;

pub struct DumpReport<'a> {
    pub path: &'a Path,
    pub heap: &'a DumpedHeap,
    pub colour: bool,
}

impl DumpReport<'_> {
    /// Each size of live region with their number, most bytes first.
    fn by_size(&self) -> Vec<(usize, usize)> {
        let mut counts: BTreeMap<usize, usize> = BTreeMap::new();
        self.heap
            .chunks()
            .filter(|chunk| chunk.in_use)
            .for_each(|chunk| *counts.entry(chunk.capacity).or_default() += 1);
        let mut sizes = Vec::from_iter(counts);
        sizes.sort_by_key(|&(size, regions)| Reverse(size * regions));
        sizes
    }
}

impl Report for DumpReport<'_> {
    fn json(&self) -> Value {
        let heap = self.heap;
        let row = |(size, regions): (usize, usize)| json!({"size": size, "regions": regions, "bytes": size * regions});
        let mut entry = sums_json(Statistics::of(heap.chunks()), heap.chunks());
        entry["address"] = heap.site.address.into();
        entry["size"] = heap.site.geometry.size.into();
        entry["failures"] = heap.failures().into();
        entry["peak_bytes"] = heap.peak_bytes().into();
        entry["by_size"] = self.by_size().into_iter().map(row).collect();
        entry
    }
}

impl fmt::Display for DumpReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (heap, site) = (self.heap, self.heap.site);
        writeln!(f, "{}: sound, {}\n", shown(self.path), Kind::Dump(site))?;
        writeln!(f, "Failed requests  {}", heap.failures())?;
        let peak = heap.peak_bytes().map(|peak| format!("{peak} chunk bytes"));
        writeln!(
            f,
            "Peak             {}",
            peak.as_deref().unwrap_or("not known; the firmware's `peak` feature keeps it")
        )?;
        write_sums(f, Statistics::of(heap.chunks()))?;
        let strip = Strip {
            name: "heap",
            start: site.address as usize,
            size: site.geometry.size,
            colour: self.colour,
        };
        strip.write(f, heap.chunks(), |address| format!("{address:#x}"))?;
        let sizes = self.by_size();
        writeln!(
            f,
            "\nLive regions, in user bytes (a request is rounded up by {} at most)",
            4 * site.geometry.word - 1
        )?;
        writeln!(f, "    Size |  Regions |    Bytes")?;
        for (size, regions) in sizes.iter().take(MOST_SIZES_SHOWN) {
            writeln!(f, "{size:8} | {regions:8} | {:8}", size * regions)?;
        }
        match sizes.len().saturating_sub(MOST_SIZES_SHOWN) {
            0 => Ok(()),
            more => writeln!(f, "and {}, which --json lists", count(more, "more size")),
        }
    }
}

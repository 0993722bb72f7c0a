//! What `--check` prints.
//!
//! The report lists *root* faults, which no other fault explains. The faults that follow from a root
//! are its *consequences*. The text only counts them, and `--json` lists them.

use std::fmt;
use std::path::Path;

use serde_json::{Value, json};

use super::Report;
use crate::dump::Pick;
use crate::dump::snapshot::DescribedFault;
use crate::input::text::{count, shown};
use crate::maps::check::{CheckResult, ContextWord, MemoryKind, RootFault};
use crate::maps::map_or_dump::{self, MapOrDump};
use crate::maps::{Cause, NO_HEAP_FOUND, resembles_a_map};

/// One bad map can have thousands of faults. `--json` has them all.
const MOST_FAULTS_SHOWN: usize = 20;

/// The report on one file.
pub struct CheckReport<'a> {
    path: &'a Path,
    pub outcome: Result<CheckResult, Cause>,
}

impl<'a> CheckReport<'a> {
    /// Reads and checks the map or dump at `path`. If a dump has several heaps, `pick` chooses one.
    pub fn of(path: &'a Path, pick: Pick) -> Self {
        let outcome = map_or_dump::open(path, pick).and_then(|opened| match opened {
            // The wrong byte order is reported once, and not as a fault in every word.
            MapOrDump::Map { map: Err(Cause::BigEndian), .. } => Err(Cause::BigEndian),
            MapOrDump::Map { image, .. } => Ok(CheckResult::of_map(&image)),
            MapOrDump::Dump(heap) => Ok(CheckResult::of_dump(heap)),
        });
        Self { path, outcome }
    }

    pub fn is_sound(&self) -> bool {
        self.outcome.as_ref().is_ok_and(|map| map.roots.is_empty())
    }
}

impl fmt::Display for CheckReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: ", shown(self.path))?;
        let map = match &self.outcome {
            Err(cause) if cause.is_bad_map() => return writeln!(f, "{cause}"),
            Err(_) => return writeln!(f, "could not be read"),
            Ok(map) if map.roots.is_empty() => return writeln!(f, "sound, {}", map.kind),
            Ok(map) => map,
        };
        writeln!(f, "damaged, {} ({})", count(map.roots.len(), "fault"), map.kind)?;
        // A dump of 64 KB of RAM has a map's length, so it is checked as a map if no heap is found in it.
        if let MemoryKind::Map(_) = map.kind
            && !resembles_a_map(&map.snapshot.bytes)
        {
            writeln!(f, "Most of its bins' headers are wrong, so it may not be a map at all.")?;
            writeln!(f, "{NO_HEAP_FOUND}.")?;
        }
        for (number, root) in (1..=MOST_FAULTS_SHOWN).zip(&map.roots) {
            write!(f, "\n  {number}. ")?;
            write_root(f, map, root)?;
        }
        if let more @ 1.. = map.roots.len().saturating_sub(MOST_FAULTS_SHOWN) {
            writeln!(f, "\n  and {more} more, which --json lists")?;
        }
        writeln!(f)
    }
}

/// Writes one root fault, with the words of memory around it.
fn write_root(f: &mut fmt::Formatter<'_>, result: &CheckResult, root: &RootFault) -> fmt::Result {
    let RootFault { fault, consequences } = root;
    let snapshot = &result.snapshot;
    writeln!(f, "{}", fault.message)?;
    writeln!(f, "     rule {}: {}", fault.rule, fault.rule_text)?;
    let expected = match fault.expected {
        Some(value) => format!("expected {value}"),
        None => "no one value would mend it".into(),
    };
    let noun = if let MemoryKind::Map(_) = result.kind { "offset" } else { "address" };
    writeln!(f, "     {noun} {}: found {}, {expected}", snapshot.spell(fault.offset), fault.found)?;
    // A word of 2 bytes has up to 5 decimal digits, and one of 4 bytes has up to 10.
    let digits = 5 * snapshot.word / 2;
    for ContextWord { offset, hex, label } in result.context(fault.offset) {
        let marker = if offset == fault.offset { ">" } else { " " };
        let place = snapshot.spell(offset);
        let value = snapshot.word_at(offset);
        writeln!(f, "     {marker} {place:>5}  {hex} = {value:<digits$}  {label}")?;
    }
    if !consequences.is_empty() {
        writeln!(f, "     folded away: {} from this", count(consequences.len(), "consequence"))?;
    }
    Ok(())
}

fn root_json(result: &CheckResult, root: &RootFault) -> Value {
    let mut entry = fault_json(&root.fault);
    entry["context"] = result
        .context(root.fault.offset)
        .map(|word| json!({"offset": word.offset, "hex": word.hex, "label": word.label}))
        .collect();
    entry["consequences"] = root.consequences.iter().map(fault_json).collect();
    entry
}

fn fault_json(fault: &DescribedFault) -> Value {
    let mut entry = json!({
        "rule": fault.rule,
        "offset": fault.offset,
        "found": fault.found,
        "expected": fault.expected,
        "message": fault.message,
    });
    if let Some(region) = fault.region {
        entry["region"] = region.into();
    }
    entry
}

impl Report for CheckReport<'_> {
    fn json(&self) -> Value {
        let links = match self.outcome {
            Ok(CheckResult { kind: MemoryKind::Map(links), .. }) => Some(links.name()),
            _ => None,
        };
        let faults: Vec<Value> = match &self.outcome {
            Ok(result) => result.roots.iter().map(|root| root_json(result, root)).collect(),
            Err(_) => Vec::new(),
        };
        json!({
            "file": self.path.to_string_lossy(),
            "sound": self.is_sound(),
            "links": links,
            "faults": faults,
            "error": self.outcome.as_ref().err().map(Cause::to_string),
        })
    }
}

//! What `--check` prints.

use std::fmt;
use std::path::Path;

use serde_json::{Value, json};

use super::Report;
use crate::dump::Pick;
use crate::dump::snapshot::DescribedFault;
use crate::input::text::{count, shown};
use crate::maps::Cause;
use crate::maps::check::{CheckResult, MemoryKind, RootFault};
use crate::maps::map_or_dump::{self, MapOrDump};

/// One bad map can have thousands. `--json` has them all.
const MOST_FAULTS_SHOWN: usize = 20;

/// Of one file.
pub struct CheckReport<'a> {
    path: &'a Path,
    pub outcome: Result<CheckResult, Cause>,
}

impl<'a> CheckReport<'a> {
    pub fn of(path: &'a Path, pick: Pick) -> Self {
        let outcome = map_or_dump::open(path, pick).and_then(|opened| match opened {
            MapOrDump::Map(_, Err(Cause::BigEndian)) => Err(Cause::BigEndian),
            MapOrDump::Map(image, _) => Ok(CheckResult::of_map(&image)),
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
        for (number, root) in (1..=MOST_FAULTS_SHOWN).zip(&map.roots) {
            write!(f, "\n  {number}. ")?;
            map.write_root(f, root)?;
        }
        if let more @ 1.. = map.roots.len().saturating_sub(MOST_FAULTS_SHOWN) {
            writeln!(f, "\n  and {more} more, which --json lists")?;
        }
        writeln!(f)
    }
}

impl CheckResult {
    fn write_root(
        &self,
        f: &mut fmt::Formatter<'_>,
        RootFault { fault, consequences }: &RootFault,
    ) -> fmt::Result {
        writeln!(f, "{}", fault.message)?;
        writeln!(f, "     rule {}: {}", fault.rule, fault.rule_text)?;
        let expected = fault
            .expected
            .map_or("no one value would mend it".into(), |value| format!("expected {value}"));
        let noun = if let MemoryKind::Map(_) = self.kind { "offset" } else { "address" };
        writeln!(
            f,
            "     {noun} {}: found {}, {expected}",
            self.snapshot.spell(fault.offset),
            fault.found
        )?;
        for (offset, hex, label) in self.context(fault.offset) {
            let (pointer, width) =
                (if offset == fault.offset { ">" } else { " " }, 5 * self.snapshot.word / 2);
            let (place, value) = (self.snapshot.spell(offset), self.snapshot.word_at(offset));
            writeln!(f, "     {pointer} {place:>5}  {hex} = {value:<width$}  {label}")?;
        }
        if !consequences.is_empty() {
            writeln!(
                f,
                "     folded away: {} from this",
                count(consequences.len(), "consequence")
            )?;
        }
        Ok(())
    }

    fn root_json(&self, root: &RootFault) -> Value {
        let word = |(offset, hex, label)| json!({"offset": offset, "hex": hex, "label": label});
        let mut entry = fault_json(&root.fault);
        entry["context"] = self.context(root.fault.offset).map(word).collect();
        entry["consequences"] = root.consequences.iter().map(fault_json).collect();
        entry
    }
}

fn fault_json(
    DescribedFault { rule, offset, found, expected, message, region, .. }: &DescribedFault,
) -> Value {
    let mut entry = json!({"rule": rule, "offset": offset, "found": found, "expected": expected, "message": message});
    region.inspect(|&region| entry["region"] = region.into());
    entry
}

impl Report for CheckReport<'_> {
    fn json(&self) -> Value {
        let map = self.outcome.as_ref().ok();
        json!({
            "file": self.path.to_string_lossy(),
            "sound": self.is_sound(),
            "links": map.and_then(|map| if let MemoryKind::Map(links) = map.kind { Some(links.name()) } else { None }),
            "faults": Value::from_iter(map.iter().flat_map(|map| map.roots.iter().map(|root| map.root_json(root)))),
            "error": self.outcome.as_ref().err().map(Cause::to_string),
        })
    }
}

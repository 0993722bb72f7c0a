//! What `--replay` prints.

use std::fmt;

use serde_json::{Value, json};

use super::Report;
use crate::input::text::{count, printable, spell_size};
use crate::replay::Note;
use crate::replay::leaks::{Leak, LeakGroup, Leaks};
use crate::replay::simulation::Score;
use crate::replay::sizing::{Advice, GlobalHeaps, Heaps};

/// The text shows this many callers that leak, and this many regions of each. `--json` has more.
const LEAKS_SHOWN: usize = 5;

pub struct ReplayReport {
    /// Names the trace and the memory that it ran on.
    pub title: String,
    /// The word for a position in the trace: "line" or "item".
    pub unit: &'static str,
    /// One score for each placement policy, such as best fit.
    pub scores: Vec<Score>,
    pub leaks: Leaks,
    /// What was assumed or left out in reading the trace. `--json` lists them all, and the text
    /// repeats those that make a heap size doubtful.
    pub notes: Vec<Note>,
    /// The most bytes that were asked for at once, whether or not they were granted. The report
    /// does not show this. The command uses it as a lower bound for `advice`.
    pub peak_demand: u128,
    /// A heap size to try next. It is given only if a request failed.
    pub advice: Option<Advice>,
    /// Given only with `--smallest`.
    pub smallest: Option<SmallestSizes>,
}

/// What `--smallest` found.
pub struct SmallestSizes {
    /// The smallest values of `--heap-size` that work. That option makes a heap with 32-bit tags.
    pub heaps: Heaps,
    /// The smallest `N` that works for the firmware's `GlobalHeap<N>`.
    pub global_heaps: GlobalHeaps,
    /// How many requests had no alignment in the log, and were assumed to need 8.
    pub assumed_alignments: usize,
}

impl SmallestSizes {
    /// A sentence about the assumed alignments, if there were any.
    pub fn alignment_note(&self) -> Option<String> {
        if self.assumed_alignments == 0 {
            return None;
        }
        Some(format!(
            "The log names no alignment for {} of a multiple of 8 bytes, so 8 was assumed; --align overrides that.",
            count(self.assumed_alignments, "request")
        ))
    }
}

impl ReplayReport {
    pub fn has_failures(&self) -> bool {
        self.scores.iter().any(|score| score.failed > 0)
    }

    /// The notes that make a heap size doubtful. There are none if the trace was wholly understood.
    fn caveats(&self) -> Vec<&str> {
        self.notes.iter().filter(|note| note.is_caveat).map(|note| note.text.as_str()).collect()
    }

    /// Writes one row of the table, which has a column for each policy.
    fn row(
        &self,
        f: &mut fmt::Formatter<'_>,
        label: &str,
        cell: impl Fn(&Score) -> String,
    ) -> fmt::Result {
        let cells: String =
            self.scores.iter().map(|score| format!("{:>12}", cell(score))).collect();
        writeln!(f, "{label:22}{cells}")
    }

    fn write_leaks(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Leaks { regions, bytes, groups } = &self.leaks;
        let in_regions =
            |bytes: u128, regions: usize| format!("{bytes} bytes in {}", count(regions, "region"));
        if *regions > 0 {
            writeln!(f, "\nNever freed: {}. The largest:", in_regions(*bytes, *regions))?;
        }
        for LeakGroup { caller, regions, bytes, largest } in groups.iter().take(LEAKS_SHOWN) {
            // A trace that names no callers has a single group, which needs no heading.
            if caller.is_some() || groups.len() > 1 {
                let caller = printable(caller.as_deref().unwrap_or("an unknown caller"));
                writeln!(f, "  {} from {caller}", in_regions(*bytes, *regions))?;
            }
            for Leak { size, line } in largest.iter().take(LEAKS_SHOWN) {
                writeln!(f, "    {size} bytes, {} {line}", self.unit)?;
            }
        }
        Ok(())
    }

    fn write_first_failure(&self, f: &mut fmt::Formatter<'_>, score: &Score) -> fmt::Result {
        let Some(failure) = score.first_failure else {
            return Ok(());
        };
        writeln!(
            f,
            "\nFirst failure under {} fit: {} {}, `{}`.",
            score.policy, self.unit, failure.step.line, failure.step.op
        )?;
        let besides = if failure.is_resize { " besides the region's own" } else { "" };
        let free = format!("{} bytes were free{besides}", failure.free_bytes);
        let largest = format!("the largest possible request was {}", failure.largest_request);
        if failure.is_fragmentation {
            writeln!(f, "The heap was only fragmented: {free}, but {largest}.")
        } else {
            writeln!(f, "The heap was full: only {free}, and {largest}.")
        }
    }

    fn write_smallest(&self, f: &mut fmt::Formatter<'_>, smallest: &SmallestSizes) -> fmt::Result {
        const NONE: &str = "none; it does not fit in 1 GB";
        let heap =
            |size: Option<usize>| size.map_or(NONE.into(), |size| format!("--heap-size {size}"));
        writeln!(f, "\nSmallest 32-bit heap:  {}", heap(smallest.heaps.under_all))?;
        if self.scores.len() > 1 {
            for (score, &size) in self.scores.iter().zip(&smallest.heaps.by_policy) {
                writeln!(f, "  {:21}{}", format!("under {} fit:", score.policy), heap(size))?;
            }
        }
        let GlobalHeaps { align_4, align_8 } = smallest.global_heaps;
        let align_4 = align_4.map_or(NONE.into(), |size| format!("GlobalHeap<{size}>"));
        let align_8 = align_8.map_or(NONE.into(), |size| format!("GlobalHeap<{size}, 8>"));
        writeln!(f, "Smallest global heap:  {align_4}")?;
        writeln!(f, "  aligned to 8:        {align_8}")?;
        self.write_caveats(f, "These sizes")?;
        if let Some(note) = smallest.alignment_note() {
            writeln!(f, "{note}")?;
        }
        writeln!(
            f,
            "Add a margin: best fit is not monotonic, so a slightly larger heap, or another run, may fail."
        )
    }

    fn write_advice(&self, f: &mut fmt::Formatter<'_>, advice: Advice) -> fmt::Result {
        match advice {
            Advice::Suffices(size) => {
                writeln!(f, "\nWith --heap-size {}, no request fails.", spell_size(size))?;
            }
            Advice::Above(size) => {
                writeln!(f, "\nIt needs more than --heap-size {}.", spell_size(size))?;
            }
            Advice::Never => {
                writeln!(f, "\nNo heap would do: it does not fit in the largest, of 1 GB.")?;
            }
        }
        self.write_caveats(f, "This size")
    }

    /// Writes the caveats, if there are any. `sizes` is the subject of their heading, such as "This size".
    fn write_caveats(&self, f: &mut fmt::Formatter<'_>, sizes: &str) -> fmt::Result {
        let caveats = self.caveats();
        if !caveats.is_empty() {
            writeln!(f, "{sizes} may be wrong, because the log was not wholly understood:")?;
        }
        for caveat in caveats {
            writeln!(f, "  {caveat}")?;
        }
        Ok(())
    }

    /// The JSON of the policy whose score is `self.scores[index]`.
    fn policy_json(&self, index: usize) -> Value {
        let mut entry = score_json(&self.scores[index]);
        entry["notes"] = self.notes.iter().map(|note| note.text.as_str()).collect();
        entry["size_caveats"] = self.caveats().into();
        entry["leaks"] = self.leaks.groups.iter().map(leak_group_json).collect();
        if let Some(smallest) = &self.smallest {
            entry["smallest_heap_size"] = smallest.heaps.by_policy[index].into();
            entry["smallest_global_heap"] = smallest.global_heaps.align_4.into();
            entry["smallest_global_heap_align_8"] = smallest.global_heaps.align_8.into();
        }
        entry
    }
}

fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

impl fmt::Display for ReplayReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}\n", self.title)?;
        self.row(f, "Policy", |score| score.policy.to_string())?;
        self.row(f, "Operations", |score| score.operations.to_string())?;
        self.row(f, "Failed requests", |score| score.failed.to_string())?;
        self.row(f, "Peak requested bytes", |score| score.peak_requested_bytes.to_string())?;
        self.row(f, "High-water mark", |score| score.high_water_bytes.to_string())?;
        self.row(f, "Utilisation", |score| percent(score.utilization()))?;
        self.row(f, "Worst fragmentation", |score| percent(score.worst_fragmentation))?;
        self.row(f, "Final fragmentation", |score| percent(score.final_fragmentation))?;
        self.row(f, "Regions still live", |score| score.live_regions.to_string())?;
        self.row(f, "Bytes still live", |score| score.live_bytes.to_string())?;
        self.write_leaks(f)?;
        for score in &self.scores {
            self.write_first_failure(f, score)?;
        }
        if let Some(smallest) = &self.smallest {
            self.write_smallest(f, smallest)?;
        } else if let Some(advice) = self.advice {
            self.write_advice(f, advice)?;
        }
        Ok(())
    }
}

impl Report for ReplayReport {
    fn json(&self) -> Value {
        let mut whole = if self.scores.len() == 1 {
            self.policy_json(0)
        } else {
            let policies: Value =
                (0..self.scores.len()).map(|index| self.policy_json(index)).collect();
            json!({"policies": policies, "size_caveats": self.caveats()})
        };
        if let Some(smallest) = &self.smallest {
            whole["smallest_heap_size"] = smallest.heaps.under_all.into();
            whole["smallest_global_heap"] = smallest.global_heaps.align_4.into();
            whole["smallest_global_heap_align_8"] = smallest.global_heaps.align_8.into();
        }
        whole["suggested_heap_size"] = match self.advice {
            Some(Advice::Suffices(size)) => size.into(),
            _ => Value::Null,
        };
        whole
    }
}

fn leak_group_json(group: &LeakGroup) -> Value {
    let largest: Value =
        group.largest.iter().map(|leak| json!({"size": leak.size, "line": leak.line})).collect();
    json!({
        "caller": group.caller,
        "regions": group.regions,
        "bytes": u64::try_from(group.bytes).unwrap_or(u64::MAX),
        "largest": largest,
    })
}

fn score_json(score: &Score) -> Value {
    let failure = score.first_failure.map(|failure| {
        json!({
            "line": failure.step.line,
            "operation": failure.step.op.to_string(),
            "cause": if failure.is_fragmentation { "fragmented" } else { "full" },
            "free_bytes": failure.free_bytes,
            "largest_request": failure.largest_request,
        })
    });
    json!({
        "policy": score.policy.name(),
        "operations": score.operations,
        "failed": score.failed,
        "peak_requested_bytes": score.peak_requested_bytes,
        "high_water_bytes": score.high_water_bytes,
        "utilization": score.utilization(),
        "worst_fragmentation": score.worst_fragmentation,
        "final_fragmentation": score.final_fragmentation,
        "live_regions": score.live_regions,
        "live_bytes": score.live_bytes,
        "first_failure": failure,
    })
}

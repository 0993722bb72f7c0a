//! What `--replay` prints.

use std::fmt;

use serde_json::{Value, json};

use super::Report;
use crate::input::text::{count, printable, spell_size};
use crate::replay::leaks::{Group, Leaks};
use crate::replay::simulation::{Failure, Score};
use crate::replay::sizing::{Advice, Heaps};

pub struct ReplayReport {
    /// Which trace ran on what.
    pub title: String,
    /// "line" or "item".
    pub unit: &'static str,
    /// One for each policy.
    pub scores: Vec<Score>,
    pub leaks: Leaks,
    /// What was assumed or left out. As text, these go to standard error.
    pub notes: Vec<String>,
    /// The most bytes that were asked for at once, granted or not.
    pub peak_demand: u128,
    /// Given only if a request failed.
    pub advice: Option<Advice>,
    pub smallest: Option<Smallest>,
}

pub struct Smallest {
    pub heaps: Heaps,
    pub global_heap: Option<usize>,
    /// How many requests were taken to be aligned to 8.
    pub guesses: usize,
}

impl Smallest {
    pub fn assumption(&self) -> Option<String> {
        (self.guesses > 0).then(|| format!(
            "The log names no alignment for {} of a multiple of 8 bytes, so 8 was assumed; --align overrides that.",
            count(self.guesses, "request")
        ))
    }
}

/// The text has this many callers, and this many regions of each. `--json` has more.
const LEAKS_SHOWN: usize = 5;

impl ReplayReport {
    pub fn has_failures(&self) -> bool {
        self.scores.iter().any(|score| score.failed > 0)
    }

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
        for Group { caller, regions, bytes, largest } in groups.iter().take(LEAKS_SHOWN) {
            let caller = caller.as_deref().or((groups.len() > 1).then_some("an unknown caller"));
            if let Some(caller) = caller {
                writeln!(f, "  {} from {}", in_regions(*bytes, *regions), printable(caller))?;
            }
            for (size, line) in largest.iter().take(LEAKS_SHOWN) {
                writeln!(f, "    {size} bytes, {} {line}", self.unit)?;
            }
        }
        Ok(())
    }

    fn write_smallest(&self, f: &mut fmt::Formatter<'_>, smallest: &Smallest) -> fmt::Result {
        const NONE: &str = "none; it does not fit in 1 GB";
        let heap =
            |size: Option<usize>| size.map_or(NONE.into(), |size| format!("--heap-size {size}"));
        writeln!(f, "\nSmallest 32-bit heap:  {}", heap(smallest.heaps.under_all))?;
        for (score, &size) in
            self.scores.iter().zip(&smallest.heaps.by_policy).filter(|_| self.scores.len() > 1)
        {
            writeln!(f, "  {:21}{}", format!("under {} fit:", score.policy), heap(size))?;
        }
        let global = smallest.global_heap.map_or(NONE.into(), |size| format!("GlobalHeap<{size}>"));
        writeln!(f, "Smallest global heap:  {global}")?;
        smallest.assumption().map_or(Ok(()), |assumption| writeln!(f, "{assumption}"))?;
        writeln!(
            f,
            "Add a margin: best fit is not monotonic, so a slightly larger heap, or another run, may fail."
        )
    }

    fn policy_json(&self, index: usize) -> Value {
        let group = |Group { caller, regions, bytes, largest }: &Group| {
            let largest = largest.iter().map(|(size, line)| json!({"size": size, "line": line}));
            let bytes = u64::try_from(*bytes).unwrap_or(u64::MAX);
            json!({"caller": caller, "regions": regions, "bytes": bytes, "largest": Value::from_iter(largest)})
        };
        let mut entry = score_json(&self.scores[index]);
        entry["notes"] = self.notes.clone().into();
        entry["leaks"] = self.leaks.groups.iter().map(group).collect();
        if let Some(smallest) = &self.smallest {
            entry["smallest_heap_size"] = smallest.heaps.by_policy[index].into();
            entry["smallest_global_heap"] = smallest.global_heap.into();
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
            let Some(Failure { step, free_bytes, largest_request, fragmented, resizes }) =
                score.first_failure
            else {
                continue;
            };
            writeln!(
                f,
                "\nFirst failure under {} fit: {} {}, `{}`.",
                score.policy, self.unit, step.line, step.op
            )?;
            let own = if resizes { " besides the region's own" } else { "" };
            let (state, link) =
                if fragmented { ("only fragmented: ", "but") } else { ("full: only ", "and") };
            writeln!(
                f,
                "The heap was {state}{free_bytes} bytes were free{own}, {link} the largest possible request was {largest_request}."
            )?;
        }
        if let Some(smallest) = &self.smallest {
            return self.write_smallest(f, smallest);
        }
        match self.advice {
            None => Ok(()),
            Some(Advice::Suffices(size)) => {
                writeln!(f, "\nWith --heap-size {}, no request fails.", spell_size(size))
            }
            Some(Advice::Above(size)) => {
                writeln!(f, "\nIt needs more than --heap-size {}.", spell_size(size))
            }
            Some(Advice::Never) => {
                writeln!(f, "\nNo heap would do: it does not fit in the largest, of 1 GB.")
            }
        }
    }
}

impl Report for ReplayReport {
    fn json(&self) -> Value {
        let suggestion =
            if let Some(Advice::Suffices(size)) = self.advice { Some(size) } else { None };
        let mut whole = match self.scores.len() {
            1 => self.policy_json(0),
            several => {
                json!({"policies": Value::from_iter((0..several).map(|index| self.policy_json(index)))})
            }
        };
        if let Some(smallest) = &self.smallest {
            whole["smallest_heap_size"] = smallest.heaps.under_all.into();
            whole["smallest_global_heap"] = smallest.global_heap.into();
        }
        whole["suggested_heap_size"] = suggestion.into();
        whole
    }
}

fn score_json(score: &Score) -> Value {
    let failure = score.first_failure.map(|failure| {
        json!({
            "line": failure.step.line,
            "operation": failure.step.op.to_string(),
            "cause": if failure.fragmented { "fragmented" } else { "full" },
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

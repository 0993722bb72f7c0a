//! What `--replay` prints.

use std::fmt;

use serde_json::{Value, json};

use super::Report;
use crate::command::text::spell_size;
use crate::command::trace::replay::{Failure, Score};
use crate::command::trace::sizing::Advice;

pub struct ReplayReport {
    /// Which trace ran on what.
    pub title: String,
    /// "line" or "item".
    pub unit: &'static str,
    /// One for each policy.
    pub scores: Vec<Score>,
    /// Given only if a request failed.
    pub advice: Option<Advice>,
}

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
        let mut whole = match &self.scores[..] {
            [only] => score_json(only),
            several => json!({"policies": Value::from_iter(several.iter().map(score_json))}),
        };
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
        "first_failure": failure,
    })
}

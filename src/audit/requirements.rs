//! Judges what a course asks for beyond the rules: its required functions, and its traces.

use super::model::finding::{Finding, Symptom, Violation};
use super::model::rules::Rule;
use super::model::transcript::Transcript;
use super::model::{Audit, NamedTrace, Options, TraceResult};
use super::runner::engine::TraceRun;

/// The required functions that the subject does not have, or has only as stubs.
fn missing(audit: &Audit, options: &Options<'_>) -> Vec<Rule> {
    let mut required = options.require.clone();
    required.retain(|&rule| !options.skips(rule) && !audit.optional_functions.contains(&rule));
    required
}

/// Adds a fault for each required function that is missing. Such a fault has no calls.
pub fn add_faults(audit: &mut Audit, options: &Options<'_>) {
    for rule in missing(audit, options) {
        let message = format!("{} is required, but it is missing or only a stub", rule.name());
        let violation = Violation::new(Symptom::Missing, message).under(rule);
        let behind_the_faults = audit.faults().count();
        audit.findings.insert(behind_the_faults, Finding::new(violation, Transcript::default()));
        audit.unchecked.retain(|unchecked| unchecked != rule.name());
        audit.left_out.retain(|&left_out| left_out != rule);
    }
}

/// Adds a row for each trace. `runs` has one run for each of the options' traces.
pub fn add_trace_results(audit: &mut Audit, options: &Options<'_>, runs: &[TraceRun]) {
    // Without realloc, a trace's resizes have run as an allocation and a free.
    let lacks_realloc = missing(audit, options).contains(&Rule::Realloc);
    for (index, (trace, run)) in options.traces.iter().zip(runs).enumerate() {
        let result = result_of(trace, run, lacks_realloc);
        // Of several allocators in one file, the first gives the figures, unless a later one fails.
        match audit.traces.get_mut(index) {
            None => audit.traces.push(result),
            Some(earlier) if earlier.failure.is_none() && result.failure.is_some() => {
                *earlier = result
            }
            Some(_) => {}
        }
    }
}

fn result_of(trace: &NamedTrace, run: &TraceRun, lacks_realloc: bool) -> TraceResult {
    let failure = if run.has_fault {
        Some("it broke a rule")
    } else if run.was_refused {
        Some("a request was refused")
    } else if run.ended_early {
        Some("it stopped before the end")
    } else if lacks_realloc && trace.uses_realloc {
        Some("it needs realloc")
    } else {
        None
    };
    let ratio = |part: u128, whole: u64| {
        (failure.is_none() && part > 0 && whole > 0).then(|| part as f64 / whole as f64)
    };
    TraceResult {
        file: trace.name.clone(),
        failure,
        utilization: ratio(trace.peak_bytes, run.most_taken),
        work_per_call: ratio(run.work.into(), trace.calls() as u64),
    }
}

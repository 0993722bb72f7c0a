//! The part of an audit's report that has a row for each trace.

use std::fmt;

use serde_json::{Value, json};

use crate::audit::TraceResult;

pub fn write_traces(f: &mut fmt::Formatter<'_>, traces: &[TraceResult]) -> fmt::Result {
    let Some(longest) = traces.iter().map(|trace| trace.file.chars().count()).max() else {
        return Ok(());
    };
    let width = longest.max("Trace".len());
    writeln!(f, "{:width$}  Utilisation  Work per call  Result", "Trace")?;
    for TraceResult { file, failure, utilization, work_per_call } in traces {
        let utilization = utilization.map_or("-".into(), |ratio| format!("{:.1}%", 100.0 * ratio));
        let work = work_per_call.map_or("-".into(), |work| format!("{work:.1}"));
        let result = failure.map_or("passed".into(), |why| format!("FAILED: {why}"));
        writeln!(f, "{file:width$}  {utilization:>11}  {work:>13}  {result}")?;
    }
    writeln!(f)
}

pub fn trace_json(trace: &TraceResult) -> Value {
    json!({
        "file": trace.file,
        "passed": trace.failure.is_none(),
        "utilization": trace.utilization,
        "work_per_call": trace.work_per_call,
    })
}

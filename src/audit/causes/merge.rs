//! Decides which findings are one bug.

use crate::audit::model::finding::Finding;
use crate::audit::model::{Audit, Options};
use crate::input::text::count;

/// If any fault shows within this many calls, the report leaves out the faults that need more, since
/// they most likely have the same cause. A fault in the user's own trace always stays.
const LONGEST_WORTH_SHOWING: usize = 12;

/// Sorts the faults before the warnings, and within each the shortest first. Then leaves out the long
/// faults, as `LONGEST_WORTH_SHOWING` describes.
pub fn merge(audit: &mut Audit, options: &Options<'_>) {
    let length = |finding: &Finding| finding.transcript.commands.len();
    audit.findings.sort_by_key(|finding| (finding.violation.is_warning, length(finding)));

    if !audit.faults().any(|fault| length(fault) <= LONGEST_WORTH_SHOWING) {
        return;
    }
    let before = audit.findings.len();
    audit.findings.retain(|finding| {
        let is_from_trace = options.trace.as_ref().is_some_and(|trace| trace.name == finding.case);
        length(finding) <= LONGEST_WORTH_SHOWING || is_from_trace || finding.violation.is_warning
    });
    if audit.findings.len() < before {
        let left_out = count(before - audit.findings.len(), "more failure");
        audit.note(format!(
            "{left_out} took over {LONGEST_WORTH_SHOWING} calls to show; mend these first"
        ));
    }
}

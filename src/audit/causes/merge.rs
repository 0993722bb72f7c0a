//! Decides which findings are one bug. Every such rule is here. `Finding::repeats` asks
//! something narrower: whether a rerun has shown the very same finding.

use super::ranking::Likelihoods;
use crate::audit::model::evidence::Mend;
use crate::audit::model::finding::Finding;
use crate::audit::model::rules::Rule;

/// Two faults have the same likely cause if their likelihoods overlap this much.
const OVERLAP_OF_ONE_BUG: f64 = 0.85;
/// An edit that keeps more than this share of the code from running may well hide two separate bugs.
const MOST_LOST_BY_A_TRUE_MEND: f64 = 0.1;
/// A fault that needs more calls than this is hard to follow. If nothing is known of its cause, it is
/// taken for a late effect of a shorter fault.
const LONGEST_WORTH_SHOWING: usize = 12;

/// Whether `new` is plainly the bug that `known` shows. This needs no evidence, so the engine asks it
/// before it spends time on shrinking `new`.
pub fn is_plainly_same(known: &Finding, new: &Finding) -> bool {
    if !known.is_as_grave_as(new) {
        return false;
    }
    let is_at_same_line = !known.stack.is_empty() && known.stack.first() == new.stack.first();
    // One broken list makes every loop over it endless, and each hang would cost a timeout to confirm.
    let are_hangs = known.violation.symptom.is_endless() && new.violation.symptom.is_endless();
    if is_at_same_line || are_hangs || known.repeats(new) {
        return true;
    }
    if known.violation.rule != new.violation.rule {
        return false;
    }
    match new.violation.rule {
        // Memory that is lost shows in many ways, and they all have one cause.
        Rule::Reuse => true,
        // At different lines these are different bugs. With no line, they cannot be told apart.
        Rule::Undefined => known.stack.is_empty() && new.stack.is_empty(),
        Rule::Realloc => {
            new.violation.is_warning && known.violation.symptom == new.violation.symptom
        }
        // Any other warning is about a choice of design, and one example of that is enough.
        _ => new.violation.is_warning,
    }
}

/// Returns the first of `candidates`, and each other one that most likely has its cause. They are
/// positions in `faults` and in `likelihoods`. `mends` are the edits that mend the first.
pub(super) fn same_bug(
    candidates: &[usize],
    faults: &[Finding],
    likelihoods: &[Likelihoods],
    mends: &[Mend],
) -> Vec<usize> {
    let first = candidates[0];
    let is_long = |fault: usize| faults[fault].transcript.commands.len() > LONGEST_WORTH_SHOWING;
    let is_mended_too = |other: usize| {
        let mut true_mends =
            mends.iter().filter(|mend| mend.blocks_lost <= MOST_LOST_BY_A_TRUE_MEND);
        true_mends.any(|mend| mend.other_faults.contains(&other))
    };
    let is_same = |&other: &usize| {
        if other == first || is_mended_too(other) {
            true
        } else if likelihoods[other].0.is_empty() {
            is_long(other) && !is_long(first) && !faults[other].is_from_trace
        } else {
            likelihoods[first].overlap(&likelihoods[other]) >= OVERLAP_OF_ONE_BUG
        }
    };
    candidates.iter().copied().filter(is_same).collect()
}

/// Adds a fault to the findings of a file. Its allocators may share code, such as a first-fit and a
/// best-fit one do, and a bug in that code is one bug.
pub fn add_fault(findings: &mut Vec<Finding>, mut fault: Finding) {
    let first_suspect =
        |finding: &Finding| finding.suspects.first().map(|suspect| suspect.frame.clone());
    let is_same = |known: &&mut Finding| {
        known.allocator != fault.allocator
            && !fault.suspects.is_empty()
            && first_suspect(known) == first_suspect(&fault)
    };
    match findings.iter_mut().find(is_same) {
        Some(known) => {
            let others = std::mem::take(&mut fault.also_showed);
            known.also_showed.extend([fault].into_iter().chain(others));
        }
        None => findings.push(fault),
    }
}

/// Sorts the faults of one allocator, so that each bug is shown by the first of its faults. That is the
/// easiest to follow: one that always shows, in the user's own trace if that is short, or the shortest.
pub(super) fn sort(positions: &mut [usize], faults: &[Finding]) {
    positions.sort_by_key(|&position| {
        let fault = &faults[position];
        let length = fault.transcript.commands.len();
        (fault.intermittent, !(fault.is_from_trace && length <= LONGEST_WORTH_SHOWING), length)
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::audit::model::finding::{Frame, Symptom, Violation};
    use crate::audit::model::rules::Level;
    use crate::audit::model::transcript::Transcript;

    fn finding(symptom: Symptom, call: &str, line: Option<u32>, level: Level) -> Finding {
        let transcript = Transcript { last_call: call.into(), ..Transcript::default() };
        let mut finding = Finding::new(Violation::new(symptom, "").at_level(level), transcript);
        finding.stack.extend(line.map(|line| Frame {
            file: "mm.c".into(),
            line,
            function: "f".into(),
        }));
        finding
    }

    #[test]
    fn findings_at_one_line_are_one_fault_and_a_warning_hides_none() {
        let crash = finding(Symptom::Crash, "malloc", Some(7), Level::Fault);
        let write = finding(Symptom::DataChanged, "free", Some(7), Level::Fault);
        let elsewhere = finding(Symptom::Crash, "malloc", Some(8), Level::Fault);
        let warning = finding(Symptom::Crash, "malloc", Some(7), Level::Warning);
        assert!(is_plainly_same(&crash, &write) && !crash.repeats(&write));
        assert!(!is_plainly_same(&crash, &elsewhere));
        assert!(is_plainly_same(&crash, &warning) && !is_plainly_same(&warning, &crash));
    }

    #[test]
    fn faults_without_a_line_stay_apart() {
        let overlap = finding(Symptom::Overlap, "malloc", None, Level::Fault);
        assert!(!is_plainly_same(
            &overlap,
            &finding(Symptom::OutsideHeap, "malloc", None, Level::Fault)
        ));
        assert!(!is_plainly_same(
            &overlap,
            &finding(Symptom::Overlap, "realloc", None, Level::Fault)
        ));
    }
}

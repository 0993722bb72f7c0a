//! Builds a source with many edits in it, and runs cases with one edit turned on at a time.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use fastrand::Rng;

use super::propose::Proposer;
use super::{Edit, switch};
use crate::audit::c_harness::protocol::Operation;
use crate::audit::cases::{Case, OptionalCalls};
use crate::audit::model::AuditError;
use crate::audit::model::evidence::Mend;
use crate::audit::model::finding::{Finding, Frame, Symptom};
use crate::audit::model::steps::{Step, heap_size_of};
use crate::audit::parallel;
use crate::audit::runner::engine::{CaseOutcome, RunResult, Subject, Trial};
use crate::audit::runner::harness::{HarnessPool, Request};
use crate::audit::runner::source::SourceSubject;
use crate::audit::toolchain::tokens::{self, Token};

/// The edits of the likeliest lines are tried, up to these numbers. An added statement mends a fault less
/// often than a swapped token does, so fewer are tried.
const MOST_SWAPS: usize = 400;
const MOST_ADDITIONS: usize = 200;
/// The edits are shared among this many builds, which are made side by side.
const BUILDS: usize = 2;
/// After a failed compilation, the edits that it complained of are left out, and it is tried again.
const MOST_COMPILATIONS: usize = 4;
/// An edit is tried on up to this many cases of each kind: those that showed the same fault, those that
/// failed in another way, and those that passed.
const CASES_OF_EACH_KIND: usize = 8;
const LONGEST_CASE: usize = 150;
/// A case in which a call does more work than this is too slow to run for hundreds of edits.
const WORK_LIMIT: u64 = 1 << 16;

pub struct Editor<'a, 's> {
    pub subject: &'a SourceSubject<'s>,
    /// The subject's faults, in the order of the evidence.
    pub faults: &'a [Finding],
    pub runs: &'a [CaseOutcome<'a>],
    pub threads: usize,
}

/// A case that an edited source is given.
struct Check<'a> {
    steps: &'a [Step],
    role: Role,
    /// Whether every request must be granted. An edit could otherwise pass by refusing them all.
    must_grant: bool,
}

/// Checks run in the order of these roles, so that most edits are ruled out by the first check.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    /// The case shows the fault at hand, and must now pass.
    SameFault,
    /// The case passed, and must still pass.
    Passed,
    /// It is the shrunk case of the fault with this position, which may have another cause.
    OtherFault(usize),
    /// It failed in some other way.
    OtherFailure,
}

impl Editor<'_, '_> {
    /// The edits that mend the fault with this position. `lines` has the likeliest line first.
    pub fn mends(&self, fault: usize, lines: &[Frame]) -> Result<Vec<Mend>, AuditError> {
        let Finding { steps, violation, intermittent, .. } = &self.faults[fault];
        if *intermittent || violation.symptom == Symptom::Hang || steps.len() > LONGEST_CASE {
            return Ok(Vec::new());
        }
        let built_size = self.subject.built_size(heap_size_of(steps));
        let (name, source) = self.subject.built.build.source(built_size)?;
        let tokens = tokens::tokens(&source);
        let parts = tokens::parts(&tokens);
        let proposer = Proposer::new(&tokens, &parts, violation.symptom == Symptom::Crash);
        let own_lines = lines.iter().filter(|frame| frame.file == name);
        let mut edits: Vec<Edit> = Vec::new();
        let mut additions = 0;
        for edit in own_lines.flat_map(|frame| proposer.edits_of(frame.line)) {
            if edits.len() - additions == MOST_SWAPS {
                break;
            } else if !edit.is_addition || additions < MOST_ADDITIONS {
                additions += usize::from(edit.is_addition);
                edits.push(edit);
            }
        }

        let ordinary = ordinary_cases(heap_size_of(steps));
        let checks = self.checks(fault, &ordinary)?;
        let shares: Vec<&[Edit]> = edits.chunks(edits.len().div_ceil(BUILDS).max(1)).collect();
        let try_share =
            |edits: &&[Edit]| self.try_edits(&source, &tokens, edits, built_size, &checks);
        let mut mends = Vec::new();
        let flow =
            parallel::in_order(&shares, self.threads, try_share, |_, outcome| match outcome {
                Ok(found) => {
                    mends.extend(found.into_iter().map(|mend| Mend { file: name.clone(), ..mend }));
                    ControlFlow::Continue(())
                }
                Err(error) => ControlFlow::Break(error),
            });
        flow.break_value().map_or(Ok(mends), Err)
    }

    /// The cases to try each edit on, with the fault's own first. All of them use one build.
    fn checks<'c>(
        &'c self,
        fault: usize,
        ordinary: &'c [Case],
    ) -> Result<Vec<Check<'c>>, AuditError> {
        let build_of = |steps: &[Step]| self.subject.built_size(heap_size_of(steps));
        let own = &self.faults[fault];
        let fits =
            |steps: &[Step]| steps.len() <= LONGEST_CASE && build_of(steps) == build_of(&own.steps);
        let check = |steps: &'c [Step], role: Role| Check { steps, role, must_grant: false };

        let mut checks = vec![check(&own.steps, Role::SameFault)];
        for case in ordinary {
            let result = self
                .subject
                .run(&case.steps, Trial { fill: true, work_limit: Some(WORK_LIMIT) })?;
            let role = if result.has_fault() { Role::OtherFailure } else { Role::Passed };
            checks.push(Check { must_grant: result.refusals == 0, ..check(&case.steps, role) });
        }
        for (position, other) in self.faults.iter().enumerate() {
            if position != fault && fits(&other.steps) && other.violation.symptom != Symptom::Hang {
                checks.push(check(&other.steps, Role::OtherFault(position)));
            }
        }
        let sign = Some(own.sign());
        let role_of = |run: &CaseOutcome<'_>| match &run.fault {
            None => Role::Passed,
            same if *same == sign => Role::SameFault,
            Some(_) => Role::OtherFailure,
        };
        for role in [Role::SameFault, Role::Passed, Role::OtherFailure] {
            let is_quick =
                |run: &&CaseOutcome<'_>| run.longest_call < WORK_LIMIT / 4 && fits(run.steps);
            let runs: Vec<_> =
                self.runs.iter().filter(is_quick).filter(|run| role_of(run) == role).collect();
            let stride = runs.len().div_ceil(CASES_OF_EACH_KIND).max(1);
            checks.extend(runs.iter().step_by(stride).map(|run| check(run.steps, role)));
        }
        checks.sort_by_key(|check| check.role);
        Ok(checks)
    }

    /// Finds no mend if the edited source cannot be built.
    fn try_edits(
        &self,
        source: &str,
        tokens: &[Token<'_>],
        edits: &[Edit],
        built_size: Option<usize>,
        checks: &[Check<'_>],
    ) -> Result<Vec<Mend>, AuditError> {
        let mut edits = switch::numbered(edits);
        for _ in 0..MOST_COMPILATIONS {
            let text = switch::source_with(source, tokens, &edits);
            match self.subject.built.build.with_source(&text, built_size)? {
                Ok(executable) => {
                    let harnesses = HarnessPool::new(executable, self.subject.options.stop);
                    return self.run_edits(&harnesses, &edits, checks);
                }
                Err(errors) => {
                    let rejected = switch::edits_named_in(&errors);
                    if rejected.is_empty() {
                        break;
                    }
                    edits.retain(|(number, _)| !rejected.contains(number));
                }
            }
        }
        Ok(Vec::new())
    }

    fn run_edits(
        &self,
        harnesses: &HarnessPool<'_>,
        edits: &[(usize, &Edit)],
        checks: &[Check<'_>],
    ) -> Result<Vec<Mend>, AuditError> {
        let mut unedited = Vec::new();
        for check in checks.iter().take_while(|check| check.role <= Role::Passed) {
            unedited.push(self.run(harnesses, 0, check.steps)?);
        }
        // The new build lays out its memory a little differently, and that alone may hide the fault.
        if !unedited[0].has_fault() {
            return Ok(Vec::new());
        }
        let mut mends = Vec::new();
        for &(number, edit) in edits {
            let mut results = Vec::new();
            for check in checks {
                let result = self.run(harnesses, number, check.steps)?;
                // The remaining edits are given up, since each could cost a whole timeout, as in a deadlock.
                if result.shows(Symptom::Hang) {
                    return Ok(mends);
                }
                let passes = check.is_passed_by(&result);
                results.push(result);
                if !passes && !matches!(check.role, Role::OtherFault(_)) {
                    break;
                }
            }
            mends.extend(judge(edit, checks, &results, &unedited));
        }
        Ok(mends)
    }

    fn run(
        &self,
        harnesses: &HarnessPool<'_>,
        edit: usize,
        steps: &[Step],
    ) -> Result<RunResult, AuditError> {
        let turn_on = |requests: &mut Vec<Request>| {
            requests.insert(0, Request { first: edit, ..Request::new(Operation::TurnOnEdit) });
        };
        let trial = Trial { fill: true, work_limit: Some(WORK_LIMIT) };
        Ok(self.subject.observe_with(harnesses, steps, trial, &turn_on)?.result)
    }
}

impl Check<'_> {
    fn is_passed_by(&self, result: &RunResult) -> bool {
        !(result.has_fault() || self.must_grant && result.refusals > 0)
    }
}

/// Returns `None` if the edit is no mend. `results` and `unedited` are those of the first checks, with
/// the edit and without it.
fn judge(
    edit: &Edit,
    checks: &[Check<'_>],
    results: &[RunResult],
    unedited: &[RunResult],
) -> Option<Mend> {
    let mut mends_all = true;
    let mut other_faults = Vec::new();
    for (check, result) in checks.iter().zip(results) {
        match (check.role, check.is_passed_by(result)) {
            (Role::SameFault | Role::Passed, false) => return None,
            (Role::OtherFault(_) | Role::OtherFailure, false) => mends_all = false,
            (Role::OtherFault(position), true) => other_faults.push(position),
            (Role::SameFault | Role::Passed | Role::OtherFailure, true) => {}
        }
    }
    // A statement that makes the heap larger only moves the heap's end out of the cases' reach.
    let passed = (0..unedited.len()).filter(|&index| checks[index].role == Role::Passed);
    let takes_more: Vec<bool> =
        passed.map(|index| results[index].most_taken > unedited[index].most_taken).collect();
    if edit.is_addition && takes_more.contains(&true) && !takes_more.contains(&false) {
        return None;
    }
    Some(Mend {
        file: String::new(),
        line: edit.line,
        change: edit.description.clone(),
        is_addition: edit.is_addition,
        mends_all,
        blocks_lost: share_of_blocks_lost(unedited, results),
        other_faults,
    })
}

fn share_of_blocks_lost(unedited: &[RunResult], edited: &[RunResult]) -> f64 {
    let blocks = |results: &[RunResult]| -> BTreeSet<u64> {
        results.iter().flat_map(|result| result.blocks.iter().copied()).collect()
    };
    let before = blocks(unedited);
    before.difference(&blocks(edited)).count() as f64 / before.len().max(1) as f64
}

/// Cases of small requests, which any heap can grant. A source that fails at its very first request
/// has been given no other case, so these are all that its edits can be held to.
fn ordinary_cases(heap_size: usize) -> Vec<Case> {
    let mut rng = Rng::with_seed(1);
    let every_call = OptionalCalls { realloc: true, calloc: true, aligned: false };
    let case = |calls: OptionalCalls| {
        Case::new("", heap_size).random_calls(&mut rng, 24, 40, calls).free_all()
    };
    [OptionalCalls::default(), every_call].into_iter().map(case).collect()
}

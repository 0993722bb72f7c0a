//! Runs a plan's cases on any subject, repeats what fails, and shrinks it.
//!
//! The same subject, flags and seed must give the same report on any machine. So every limit here
//! counts *work*, which c_harness/work.c defines, and the results of parallel runs are taken in the
//! plan's order. The clock decides one thing only: whether a call that does not return is a hang.

use std::collections::HashSet;
use std::ops::ControlFlow;

use indicatif::ProgressBar;

use super::recorder::RawCall;
use super::shrink::shrink;
use crate::audit::cases::Case;
use crate::audit::causes::merge::is_plainly_same;
use crate::audit::model::finding::{Finding, Sign, Symptom};
use crate::audit::model::rules::Rule;
use crate::audit::model::steps::{Step, heap_size_of};
use crate::audit::model::{Audit, AuditError, Options};
use crate::audit::parallel;

/// The audit stops at `MOST_FAULTS` faults, and ignores the warnings after `MOST_WARNINGS`. A longer
/// report would only repeat itself, and take long to make.
const MOST_FAULTS: usize = 8;
const MOST_WARNINGS: usize = 16;
/// Once a fault is known and this many cases have run into the timeout, the audit stops.
const MOST_TIMEOUTS: usize = 4;
/// The same holds for the cases that a limit on work has stopped, which take less time.
const MOST_STALLS: usize = 24;
/// Once a fault is known, this many random runs are enough, unless the user has asked for a number.
const RANDOM_RUNS_WITH_A_FAULT: usize = 48;
/// The blocks that ran are kept for this many cases. More would hardly change the suspects.
const MOST_RUNS_KEPT: usize = 4000;
/// A finding that does not show in each of this many more runs is called intermittent.
const REPEATS: usize = 3;

/// The work that one call may do, unless the subject has been seen to need more.
pub const USUAL_WORK_LIMIT: u64 = 1 << 20;
/// The work of a whole audit, unless the user says how much to run. Only a very slow subject
/// reaches it.
const AUDIT_BUDGET: u64 = 1 << 32;
/// The work that shrinking one finding may take. A costly case gets enough for `FEWEST_SHRINK_RUNS`
/// runs, but never more than `LARGEST_SHRINK_BUDGET`.
const SHRINK_BUDGET: u64 = 1 << 27;
const LARGEST_SHRINK_BUDGET: u64 = 1 << 31;
const FEWEST_SHRINK_RUNS: u64 = 60;
/// Each run, and each call, is charged this much work besides the subject's own. A run that times out is charged
/// `COST_OF_A_TIMEOUT` too, so shrinking a hang waits for three timeouts at most.
const COST_OF_A_RUN: u64 = 1 << 16;
const COST_OF_A_CALL: u64 = 1 << 7;
const COST_OF_A_TIMEOUT: u64 = SHRINK_BUDGET / 3;
/// A leak, or a heap that holds too few regions, shows only after many calls. A case of that kind
/// with more steps than this cannot get much shorter, and is left as it is.
const LONGEST_LEAK_TO_SHRINK: usize = 24;

/// A program or a source.
pub trait Subject: Sync {
    /// Takes the steps on a new heap, and stops at the first fault.
    fn run(&self, steps: &[Step], trial: Trial) -> Result<RunResult, AuditError>;
}

/// How a case is to be run.
#[derive(Clone, Copy)]
pub struct Trial {
    /// Whether each new region is filled with data.
    pub fill: bool,
    /// The work after which a call is stopped as a stall. The timeout applies in any case.
    pub work_limit: Option<u64>,
}

#[derive(Default)]
pub struct RunResult {
    /// Any warnings, and then at most one fault.
    pub findings: Vec<Finding>,
    pub calls: usize,
    /// The number of calls that returned NULL.
    pub refusals: usize,
    /// Whether the subject stopped before the last step, for whatever reason.
    pub ended_early: bool,
    /// The most bytes that it had from the system at once. If it took none, this is its heap's size.
    pub most_taken: u64,
    pub work: u64,
    /// The part of that work which the subject's own check did.
    pub work_in_checks: u64,
    /// The most work that one call did.
    pub longest_call: u64,
    /// An address in each basic block that ran. A program has none.
    pub blocks: Vec<u64>,
    /// This is empty unless the run was recorded.
    pub recorded: Vec<RawCall>,
}

impl RunResult {
    pub fn shows(&self, symptom: Symptom) -> bool {
        self.findings.iter().any(|finding| finding.violation.symptom == symptom)
    }

    pub fn has_fault(&self) -> bool {
        self.findings.iter().any(|finding| !finding.violation.is_warning)
    }

    fn cost(&self) -> u64 {
        let waiting = if self.shows(Symptom::Hang) { COST_OF_A_TIMEOUT } else { 0 };
        self.work.saturating_add(COST_OF_A_RUN + COST_OF_A_CALL * self.calls as u64 + waiting)
    }
}

/// The cases for one allocator.
pub struct TestPlan {
    /// The user's traces. They run first, so that a fault in one is reported under the trace's name, and
    /// not under that of another case which shows the same fault.
    pub traces: Vec<Case>,
    pub cases: Vec<Case>,
    /// The sizes of heap that the cases use, for the report.
    pub heap_sizes: Vec<usize>,
    /// The work that one call may do at first.
    pub work_limit: u64,
}

/// What stays the same for every allocator of an audit.
#[derive(Clone, Copy)]
pub struct Engine<'a> {
    pub options: &'a Options<'a>,
    pub progress: &'a ProgressBar,
    pub threads: usize,
}

/// What came of running a plan.
#[derive(Default)]
pub struct Examined<'p> {
    pub faults: Vec<Finding>,
    pub warnings: Vec<Finding>,
    pub runs: Vec<CaseOutcome<'p>>,
    /// One for each of the plan's traces.
    pub traces: Vec<TraceRun>,
    /// Each block that ran in any case, as the size of the case's heap and an address in its build.
    pub ran: HashSet<(usize, u64)>,
    /// The work that one call may do. It has been raised if a call turned out to be slow.
    pub work_limit: u64,
}

/// How a trace went.
pub struct TraceRun {
    pub has_fault: bool,
    pub was_refused: bool,
    pub ended_early: bool,
    pub most_taken: u64,
    pub work: u64,
}

impl TraceRun {
    fn of(result: &RunResult) -> Self {
        Self {
            has_fault: result.has_fault(),
            was_refused: result.refusals > 0,
            ended_early: result.ended_early,
            most_taken: result.most_taken,
            work: result.work - result.work_in_checks,
        }
    }
}

pub struct CaseOutcome<'p> {
    pub steps: &'p [Step],
    pub blocks: Vec<u64>,
    pub fault: Option<Sign>,
    pub longest_call: u64,
}

impl Engine<'_> {
    /// Runs the plan. The counts and the notes go into `audit`.
    pub fn examine<'p>(
        self,
        subject: &impl Subject,
        plan: &'p TestPlan,
        audit: &mut Audit,
    ) -> Result<Examined<'p>, AuditError> {
        let mut cases: Vec<&Case> = plan.traces.iter().chain(&plan.cases).collect();
        let mut examination = Examination {
            engine: self,
            subject,
            audit,
            examined: Examined { work_limit: plan.work_limit, ..Examined::default() },
            findings: Vec::new(),
            cost: 0,
            timeouts: 0,
            stalls: 0,
        };
        let done = examination.run_cases(&mut cases)?;
        let mut examined = examination.examined;
        for mut finding in examination.findings {
            finding.is_from_trace = plan.traces.iter().any(|trace| trace.name == finding.case);
            let list = if finding.violation.is_warning {
                &mut examined.warnings
            } else {
                &mut examined.faults
            };
            list.push(finding);
        }
        for case in cases[..done].iter().skip(plan.traces.len()) {
            if case.is_random {
                audit.random_runs += 1;
            } else {
                audit.directed_cases += 1;
            }
        }
        Ok(examined)
    }
}

/// The state of one allocator's audit.
struct Examination<'a, 'p, S> {
    engine: Engine<'a>,
    subject: &'a S,
    audit: &'a mut Audit,
    /// The findings so far. They go into `examined` at the end.
    findings: Vec<Finding>,
    examined: Examined<'p>,
    /// The cost of all runs so far, in units of work.
    cost: u64,
    timeouts: usize,
    stalls: usize,
}

impl<'p, S: Subject> Examination<'_, 'p, S> {
    /// Returns how many of the cases ran. Random runs that turn out to be needless are taken out.
    fn run_cases(&mut self, cases: &mut Vec<&'p Case>) -> Result<usize, AuditError> {
        let Engine { progress, threads, .. } = self.engine;
        let subject = self.subject;
        let mut done = 0;
        let mut random_runs = 0;
        while done < cases.len() && !self.stops_early(done, cases.len()) {
            let skips_random_runs = self.has_had_enough(random_runs);
            if skips_random_runs {
                let rest = cases.split_off(done);
                cases.extend(rest.into_iter().filter(|case| !case.is_random));
            }
            progress.set_length(cases.len() as u64);
            let trial = self.trial(true);
            let run = |case: &&Case| subject.run(&case.steps, trial);
            let flow = parallel::in_order(&cases[done..], threads, run, |case, result| {
                progress.set_message(case.name.clone());
                let is_trace = done < self.engine.options.traces.len();
                let trace_run = result.as_ref().ok().filter(|_| is_trace).map(TraceRun::of);
                if let Err(error) = result.and_then(|result| self.take_in(case, result)) {
                    return ControlFlow::Break(Err(error));
                }
                // A call turned out to be slow and not endless. This case and the later ones ran
                // with too low a limit, so they run again.
                if trial.work_limit != Some(self.examined.work_limit) {
                    return ControlFlow::Break(Ok(()));
                }
                if let Some(trace_run) = trace_run {
                    self.examined.traces.push(trace_run);
                    // A long trace must not use up the budget of the other cases.
                    self.cost = 0;
                }
                done += 1;
                random_runs += usize::from(case.is_random);
                progress.set_position(done as u64);
                if skips_random_runs != self.has_had_enough(random_runs)
                    || done < cases.len() && self.stops_early(done, cases.len())
                {
                    return ControlFlow::Break(Ok(()));
                }
                ControlFlow::Continue(())
            });
            if let ControlFlow::Break(Err(error)) = flow {
                return Err(error);
            }
        }
        Ok(done)
    }

    fn has_had_enough(&self, random_runs: usize) -> bool {
        random_runs >= RANDOM_RUNS_WITH_A_FAULT
            && self.engine.options.runs.is_none()
            && self.findings.iter().any(|finding| !finding.violation.is_warning)
    }

    /// Decides whether to leave out the remaining cases, and if so says why in the audit.
    fn stops_early(&mut self, done: usize, all: usize) -> bool {
        let options = self.engine.options;
        if done < options.traces.len() {
            return false;
        }
        let faults = self.findings.iter().filter(|finding| !finding.violation.is_warning).count();
        let hangs_often = self.timeouts >= MOST_TIMEOUTS || self.stalls >= MOST_STALLS;
        if faults >= MOST_FAULTS || faults > 0 && hangs_often {
            self.audit.note(format!("it fails so often that only {done} of {all} cases ran"));
            return true;
        }
        let has_budget = options.runs.is_none();
        // However slow the subject is, a pass must rest on a fair share of the cases.
        let has_verdict = faults > 0 || done >= all / 3;
        if has_budget && has_verdict && self.cost > AUDIT_BUDGET {
            self.audit.leave_unchecked(format!(
                "{} of {all} cases (its calls do so much work; --runs lifts the limit)",
                all - done
            ));
            return true;
        }
        false
    }

    fn trial(&self, fill: bool) -> Trial {
        Trial { fill, work_limit: Some(self.examined.work_limit) }
    }

    fn count(&mut self, result: &RunResult) {
        self.audit.commands_run += result.calls;
        self.cost = self.cost.saturating_add(result.cost());
    }

    fn run(&mut self, steps: &[Step], trial: Trial) -> Result<RunResult, AuditError> {
        let result = self.subject.run(steps, trial)?;
        self.count(&result);
        Ok(result)
    }

    /// Runs the steps, and returns the finding that repeats `first`, if one does.
    fn repeat(
        &mut self,
        steps: &[Step],
        first: &Finding,
        trial: Trial,
    ) -> Result<Option<Finding>, AuditError> {
        let result = self.run(steps, trial)?;
        Ok(result.findings.into_iter().find(|again| again.repeats(first)))
    }

    /// Follows up each new finding of a case that has just run.
    fn take_in(&mut self, case: &'p Case, result: RunResult) -> Result<(), AuditError> {
        self.count(&result);
        self.timeouts += usize::from(result.shows(Symptom::Hang));
        self.stalls += usize::from(result.shows(Symptom::Stall));
        for first in &result.findings {
            if self.engine.options.skips(first.violation.rule) || self.absorbs(first) {
                continue;
            }
            // Shrinking may show that the finding is a known one after all.
            if let Some(finding) = self.investigate(case, first, result.cost())?
                && !self.absorbs(&finding)
            {
                self.findings.retain(|known| !is_plainly_same(&finding, known));
                self.findings.push(Finding { case: case.name.clone(), ..finding });
            }
        }
        self.keep_blocks(case, result);
        Ok(())
    }

    fn keep_blocks(&mut self, case: &'p Case, result: RunResult) {
        let Examined { ran, runs, .. } = &mut self.examined;
        let heap_size = heap_size_of(&case.steps);
        ran.extend(result.blocks.iter().map(|&address| (heap_size, address)));
        let fault = result.findings.iter().find(|finding| !finding.violation.is_warning);
        // A case that broke a skipped rule has neither passed nor failed.
        let is_skipped = fault.is_some_and(|fault| self.engine.options.skips(fault.violation.rule));
        if runs.len() < MOST_RUNS_KEPT && !is_skipped {
            let fault = fault.map(Finding::sign);
            runs.push(CaseOutcome {
                steps: &case.steps,
                blocks: result.blocks,
                fault,
                longest_call: result.longest_call,
            });
        }
    }

    /// Whether the report can do without this finding: a known one covers it, or there are too many
    /// warnings already. A report has only one `huge` warning, so if that covers the finding, the name
    /// of the finding's function is added to it.
    fn absorbs(&mut self, finding: &Finding) -> bool {
        let call = &finding.transcript.last_call;
        if let Some(known) = self.findings.iter_mut().find(|known| is_plainly_same(known, finding))
        {
            let are_huge =
                known.violation.rule == Rule::Huge && finding.violation.rule == Rule::Huge;
            if are_huge && known.transcript.last_call != *call && !known.also_in.contains(call) {
                known.also_in.push(call.clone());
            }
            return true;
        }
        let warnings = self.findings.iter().filter(|known| known.violation.is_warning).count();
        finding.violation.is_warning && warnings >= MOST_WARNINGS
    }

    /// Runs a finding's steps again to confirm it, and then shrinks them. Returns `None` for a stall
    /// or a hang that does not repeat, or whose call turns out to be only slow.
    fn investigate(
        &mut self,
        case: &Case,
        first: &Finding,
        cost_of_case: u64,
    ) -> Result<Option<Finding>, AuditError> {
        let steps = &case.steps[..first.transcript.steps_taken];
        let symptom = first.violation.symptom;
        let never_returned = symptom.is_endless();
        let unshrunk = Finding { steps: steps.to_vec(), ..first.clone() };
        for _ in 0..if never_returned { 1 } else { REPEATS } {
            if self.repeat(steps, first, self.trial(true))?.is_some() {
                continue;
            }
            if never_returned {
                let call = &first.transcript.last_call;
                let name = &case.name;
                self.audit
                    .note(format!("{call} stalled once, in \"{name}\", and not when repeated"));
                return Ok(None);
            }
            return Ok(Some(Finding { intermittent: true, ..unshrunk }));
        }

        let short = self.shrink(steps, first, cost_of_case)?;
        let finding = self.describe(&short, &unshrunk)?;
        if symptom != Symptom::Stall {
            return Ok(Some(finding));
        }

        // A stall is only a suspicion. The clock tells an endless call from a slow one.
        if self
            .run(&short, Trial { fill: finding.needs_data, work_limit: None })?
            .shows(Symptom::Hang)
        {
            return Ok(Some(finding));
        }
        // Shrinking may have turned an endless call into a slow one.
        let whole = self.run(steps, Trial { fill: true, work_limit: None })?;
        if whole.shows(Symptom::Hang) {
            return Ok(Some(unshrunk));
        }
        self.examined.work_limit = work_limit_for(whole.longest_call.max(self.examined.work_limit));
        Ok(None)
    }

    fn shrink(
        &mut self,
        steps: &[Step],
        first: &Finding,
        cost_of_case: u64,
    ) -> Result<Vec<Step>, AuditError> {
        let budget = match first.violation.symptom {
            Symptom::TooFewRegions | Symptom::Leak if steps.len() > LONGEST_LEAK_TO_SHRINK => 0,
            Symptom::Hang => SHRINK_BUDGET,
            _ => cost_of_case
                .saturating_mul(FEWEST_SHRINK_RUNS)
                .clamp(SHRINK_BUDGET, LARGEST_SHRINK_BUDGET),
        };
        let mut trial = self.trial(true);
        if first.violation.symptom == Symptom::Stall {
            trial.work_limit = Some(self.limit_for_shrinking_a_stall());
        }
        let cost_before = self.cost;
        shrink(steps.to_vec(), |shorter| {
            Ok(self.cost - cost_before < budget && self.repeat(shorter, first, trial)?.is_some())
        })
    }

    /// Each run of a stall uses up its whole limit, so a lower one makes shrinking quicker. It does no
    /// harm if that stops a slow call, since the shrunk case is afterwards run with no limit.
    fn limit_for_shrinking_a_stall(&self) -> u64 {
        let passed = self.examined.runs.iter().filter(|run| run.fault.is_none());
        let longest_call = passed.map(|run| run.longest_call).max().unwrap_or(0);
        longest_call.saturating_mul(4).max(USUAL_WORK_LIMIT / 16).min(self.examined.work_limit)
    }

    /// Runs the shrunk steps for the report. The first run writes no data into the regions, to see
    /// whether the calls alone show the fault.
    fn describe(&mut self, steps: &[Step], first: &Finding) -> Result<Finding, AuditError> {
        for fill in [false, true] {
            if let Some(finding) = self.repeat(steps, first, self.trial(fill))? {
                return Ok(Finding { steps: steps.to_vec(), needs_data: fill, ..finding });
            }
        }
        Ok(Finding { intermittent: true, ..first.clone() })
    }
}

/// The work limit for a subject that has been seen to do this much work in a call that ended.
pub fn work_limit_for(longest_call: u64) -> u64 {
    longest_call.saturating_mul(4).max(USUAL_WORK_LIMIT)
}

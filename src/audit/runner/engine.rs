//! Runs cases on any subject, repeats what fails, and shrinks it.

use std::time::{Duration, Instant};

use indicatif::ProgressBar;

use super::shrink::shrink;
use crate::audit::cases::Case;
use crate::audit::model::finding::{Failure, Finding, Symptom};
use crate::audit::model::steps::Step;
use crate::audit::model::{Audit, AuditError, Options};

/// Past these the report would only repeat itself, and take long to do so.
const MOST_FAULTS: usize = 8;
const MOST_WARNINGS: usize = 16;
const MOST_HANGS: usize = 60;
const REPEATS: usize = 3;
/// For the shrinking that is under way when the time is up.
const OVERTIME: Duration = Duration::from_millis(700);

/// What shrinking one failure may cost, in calls. A count and not a time, so that results repeat.
const SHRINK_BUDGET: usize = 20_000;
const BUDGET_PER_STEP: usize = 60;
const LONGEST_TO_REPEAT: usize = 24;
const COST_OF_A_START: usize = 40;
const COST_OF_A_HANG: usize = 700;

/// A program or a source.
pub trait Subject {
    /// Starts afresh, and stops at the first fault. Any warnings come before it.
    fn run(&mut self, steps: &[Step], trial: Trial) -> Result<Vec<Failure>, AuditError>;
    fn pace(&self) -> Pace;
}

#[derive(Clone, Copy)]
pub struct Trial {
    /// Whether each new region gets data.
    pub fill: bool,
    /// How long one call may take.
    pub patience: Duration,
    /// Whether the result is for the report, and worth a closer look.
    pub thorough: bool,
}

pub struct Pace {
    /// How long to wait for a call at first.
    pub first_look: Duration,
    /// How long to wait for the many repeats of a hang that is certain.
    pub glance: Duration,
    /// The longest that a call took which did end.
    pub slowest: Duration,
}

pub struct Engine<'a, S> {
    pub subject: &'a mut S,
    pub options: &'a Options<'a>,
    /// Takes the findings, and may have those of another allocator in the same file.
    pub audit: &'a mut Audit,
    /// The time that hangs take is added to it.
    pub deadline: Option<Instant>,
    pub hangs: usize,
}

impl<S: Subject> Engine<'_, S> {
    /// Returns how many of the cases ran.
    pub fn examine(&mut self, cases: &[Case], progress: &ProgressBar) -> Result<usize, AuditError> {
        let (all, faults_before) = (cases.len(), self.audit.faults().count());
        progress.set_length(all as u64);
        for (done, case) in cases.iter().enumerate() {
            if self.audit.faults().count() >= faults_before + MOST_FAULTS
                || self.hangs >= MOST_HANGS
            {
                self.audit.note(format!("it fails so often that only {done} of {all} cases ran"));
                return Ok(done);
            } else if self.is_late(Duration::ZERO) && self.has_a_verdict(done, all) {
                self.audit.leave_unchecked(format!(
                    "{} of {all} cases (out of time; --runs lifts the limit)",
                    all - done
                ));
                return Ok(done);
            }
            progress.set_message(case.name.clone());
            let quick = self.quick();
            for failure in self.run(&case.steps, quick)? {
                self.pursue(case, failure, quick)?;
            }
            progress.set_position(done as u64 + 1);
        }
        Ok(all)
    }

    /// However slow the machine, a pass must mean something.
    fn has_a_verdict(&self, done: usize, all: usize) -> bool {
        self.audit.faults().next().is_some() || done >= all / 3
    }

    fn allocator(&self) -> usize {
        self.audit.settings.len().saturating_sub(1)
    }

    fn is_late(&self, by: Duration) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() > deadline + by)
    }

    fn run(&mut self, steps: &[Step], trial: Trial) -> Result<Vec<Failure>, AuditError> {
        let mut failures = self.subject.run(steps, trial)?;
        if trial.thorough && failures.iter().any(Failure::is_hang) {
            self.deadline = self.deadline.map(|deadline| deadline + trial.patience);
        }
        failures.retain(|failure| !self.options.skip.contains(&failure.verdict.rule));
        Ok(failures)
    }

    fn quick(&self) -> Trial {
        let Pace { first_look, glance, .. } = self.subject.pace();
        let patience = if self.hangs > 0 { glance } else { first_look };
        Trial { fill: true, patience: patience.min(self.options.timeout), thorough: false }
    }

    /// Once one hang has been waited out, the audit has failed, and others get less time.
    fn thorough(&self, fill: bool) -> Trial {
        let shorter =
            (self.options.timeout / 8).max(2 * self.quick().patience).min(self.options.timeout);
        Trial {
            fill,
            patience: if self.hangs > 0 { shorter } else { self.options.timeout },
            thorough: true,
        }
    }

    fn is_new(&mut self, failure: &Failure) -> bool {
        let is_new = !self
            .audit
            .findings
            .iter()
            .any(|known| known.allocator == self.allocator() && known.failure.covers(failure));
        self.hangs += usize::from(!is_new && failure.is_hang());
        is_new && (!failure.verdict.is_warning || self.audit.warnings().count() < MOST_WARNINGS)
    }

    fn pursue(&mut self, case: &Case, mut first: Failure, quick: Trial) -> Result<(), AuditError> {
        if !self.is_new(&first) {
            return Ok(());
        }
        if first.is_hang() {
            let again = self.run(&case.steps, self.thorough(true))?.pop();
            if again.as_ref().is_some_and(|again| again.is_like(&first)) {
                self.hangs += 1;
            } else if self.subject.pace().slowest < quick.patience {
                let (name, call) = (&case.name, &first.transcript.call);
                self.audit
                    .note(format!("{call} stalled once, in \"{name}\", and not when repeated"));
            }
            match again.filter(|again| self.is_new(again)) {
                Some(again) => first = again,
                None => return Ok(()),
            }
        }
        let finding = self.reduce(case, first)?;
        // Shrinking may have shown it to be one that is known.
        if self.is_new(&finding.failure) {
            self.audit.findings.retain(|known| {
                known.allocator != finding.allocator || !finding.failure.covers(&known.failure)
            });
            self.audit.findings.push(finding);
        }
        Ok(())
    }

    fn repeat(
        &mut self,
        steps: &[Step],
        failure: &Failure,
        trial: Trial,
    ) -> Result<Option<Failure>, AuditError> {
        Ok(self.run(steps, trial)?.into_iter().find(|again| again.is_like(failure)))
    }

    /// Shrinks a failing run, and finds out whether its commands alone show the fault.
    fn reduce(&mut self, case: &Case, first: Failure) -> Result<Finding, AuditError> {
        let (steps, allocator) = (&case.steps[..first.transcript.steps_taken], self.allocator());
        let finding = |failure: Failure, needs_data: bool, intermittent: bool| Finding {
            case: case.name.clone(),
            failure,
            needs_data,
            intermittent,
            kept: None,
            allocator,
        };
        for _ in 0..if first.is_hang() { 0 } else { REPEATS } {
            if self.repeat(steps, &first, self.thorough(true))?.is_none() {
                return Ok(finding(first, false, true));
            }
        }

        let mut budget = SHRINK_BUDGET.max(BUDGET_PER_STEP * steps.len());
        // These follow from their number of calls, so that to leave some out would only cost time.
        if matches!(first.verdict.symptom, Symptom::Cramped | Symptom::Leak)
            && steps.len() > LONGEST_TO_REPEAT
        {
            budget = 0;
        }
        let short = shrink(steps.to_vec(), |shorter| {
            if budget == 0 || self.is_late(OVERTIME) {
                return Ok(false);
            }
            let again = self.run(shorter, self.quick())?;
            let hang = if again.iter().any(Failure::is_hang) { COST_OF_A_HANG } else { 0 };
            budget = budget.saturating_sub(COST_OF_A_START + shorter.len() + hang);
            Ok::<_, AuditError>(again.iter().any(|again| again.is_like(&first)))
        })?;
        for fill in [false, true] {
            if let Some(failure) = self.repeat(&short, &first, self.thorough(fill))? {
                return Ok(finding(failure, fill, false));
            }
        }
        let intermittent = !first.is_hang();
        Ok(finding(first, false, intermittent))
    }
}

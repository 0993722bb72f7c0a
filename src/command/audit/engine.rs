//! Runs cases on any subject, repeats what fails, and shrinks it.

use std::time::Duration;

use indicatif::ProgressBar;

use super::AuditError;
use super::cases::{Case, Step};
use super::failure::{Failure, Finding};
use super::shrink::shrink;

/// Past these the report would only repeat itself, and take long to do so.
const MOST_FINDINGS: usize = 8;
const MOST_HANGS: usize = 20;
const REPEATS: usize = 3;

/// What shrinking one failure may cost, in calls. A count and not a time, so that results repeat.
const SHRINK_BUDGET: usize = 20_000;
const BUDGET_PER_STEP: usize = 60;
const COST_OF_A_START: usize = 40;
const COST_OF_A_HANG: usize = 700;

/// A program or a source.
pub trait Subject {
    /// Starts afresh, and stops at the first fault.
    fn run(&mut self, steps: &[Step], trial: Trial) -> Result<Option<Failure>, AuditError>;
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
    subject: &'a mut S,
    timeout: Duration,
    hangs: usize,
    pub findings: Vec<Finding>,
    pub notes: Vec<String>,
}

impl<'a, S: Subject> Engine<'a, S> {
    pub fn new(subject: &'a mut S, timeout: Duration) -> Self {
        Self { subject, timeout, hangs: 0, findings: Vec::new(), notes: Vec::new() }
    }

    pub fn examine(&mut self, cases: &[Case], progress: &ProgressBar) -> Result<(), AuditError> {
        progress.set_length(cases.len() as u64);
        for (done, case) in cases.iter().enumerate() {
            if self.findings.len() == MOST_FINDINGS || self.hangs >= MOST_HANGS {
                let all = cases.len();
                self.notes.push(format!("it fails so often that only {done} of {all} cases ran"));
                break;
            }
            progress.set_message(case.name.clone());
            self.examine_one(case)?;
            progress.inc(1);
        }
        self.findings.sort_by_key(|finding| finding.failure.transcript.commands.len());
        Ok(())
    }

    fn quick(&self) -> Trial {
        let Pace { first_look, glance, .. } = self.subject.pace();
        let patience = if self.hangs > 0 { glance } else { first_look };
        Trial { fill: true, patience: patience.min(self.timeout), thorough: false }
    }

    /// Once one hang has been waited out, the audit has failed, and others get less time.
    fn thorough(&self, fill: bool) -> Trial {
        let shorter = (self.timeout / 8).max(2 * self.quick().patience).min(self.timeout);
        Trial {
            fill,
            patience: if self.hangs > 0 { shorter } else { self.timeout },
            thorough: true,
        }
    }

    fn is_new(&mut self, failure: &Failure) -> bool {
        let is_new = self.findings.iter().all(|known| !known.failure.is_like(failure));
        self.hangs += usize::from(!is_new && failure.is_hang());
        is_new
    }

    fn examine_one(&mut self, case: &Case) -> Result<(), AuditError> {
        let quick = self.quick();
        let Some(mut first) = self.subject.run(&case.steps, quick)? else {
            return Ok(());
        };
        if !self.is_new(&first) {
            return Ok(());
        }
        if first.is_hang() {
            let again = self.subject.run(&case.steps, self.thorough(true))?;
            if again.as_ref().is_some_and(|again| again.is_like(&first)) {
                self.hangs += 1;
            } else if self.subject.pace().slowest < quick.patience {
                let (name, call) = (&case.name, first.transcript.call);
                self.notes
                    .push(format!("{call} stalled once, in \"{name}\", and not when repeated"));
            }
            match again.filter(|again| self.is_new(again)) {
                Some(again) => first = again,
                None => return Ok(()),
            }
        }
        let finding = self.reduce(case, first)?;
        self.findings.push(finding);
        Ok(())
    }

    fn repeat(
        &mut self,
        steps: &[Step],
        failure: &Failure,
        trial: Trial,
    ) -> Result<Option<Failure>, AuditError> {
        Ok(self.subject.run(steps, trial)?.filter(|again| again.is_like(failure)))
    }

    /// Shrinks a failing run, and finds out whether its commands alone show the fault.
    fn reduce(&mut self, case: &Case, first: Failure) -> Result<Finding, AuditError> {
        let steps = &case.steps[..first.transcript.steps_taken];
        let finding = |failure: Failure, needs_data: bool, intermittent: bool| Finding {
            case: case.name.clone(),
            failure,
            needs_data,
            intermittent,
        };
        for _ in 0..if first.is_hang() { 0 } else { REPEATS } {
            if self.repeat(steps, &first, self.thorough(true))?.is_none() {
                return Ok(finding(first, false, true));
            }
        }

        let mut budget = SHRINK_BUDGET.max(BUDGET_PER_STEP * steps.len());
        let short = shrink(steps.to_vec(), |shorter| {
            if budget == 0 {
                return Ok(false);
            }
            let again = self.subject.run(shorter, self.quick())?;
            let hang = again.as_ref().filter(|again| again.is_hang()).map_or(0, |_| COST_OF_A_HANG);
            budget = budget.saturating_sub(COST_OF_A_START + shorter.len() + hang);
            Ok::<_, AuditError>(again.is_some_and(|again| again.is_like(&first)))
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

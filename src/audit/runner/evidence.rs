//! Gathers the evidence for the causes of a source's faults, by running cases again and recording them.
//!
//! A source with no fault is not run again, so an audit that passes pays nothing for this.

use std::collections::{BTreeSet, HashMap};
use std::ops::ControlFlow;

use super::engine::{Examined, RunResult, Trial};
use super::recorder;
use super::source::SourceSubject;
use crate::audit::cases::neighbours;
use crate::audit::model::AuditError;
use crate::audit::model::evidence::{Evidence, FaultEvidence, Neighbour, Run};
use crate::audit::model::finding::{Finding, Symptom};
use crate::audit::model::listing::{BlockId, Listing};
use crate::audit::model::recording::Recording;
use crate::audit::model::steps::{Step, heap_size_of};
use crate::audit::parallel;
use crate::audit::toolchain::code_map::{CodeMap, ListingBuilder};

/// This many of the short cases that passed are recorded.
const PASSING_CASES: usize = 40;

pub fn gather(
    subject: &SourceSubject<'_>,
    examined: &Examined<'_>,
    threads: usize,
) -> Result<Evidence, AuditError> {
    let mut builder = ListingBuilder::default();
    let mut maps = HashMap::new();
    for (size, executable) in subject.executables() {
        maps.insert(size, CodeMap::read(&executable, &mut builder));
    }
    let listing = builder.listing;
    let work_limit = Some(examined.work_limit);
    let gatherer = Gatherer { subject, maps, listing: &listing, work_limit, threads };

    let mut evidence = Evidence::default();
    for &(heap_size, address) in &examined.ran {
        evidence.ran.extend(gatherer.map(heap_size).block(address));
    }
    for finding in &examined.findings {
        if finding.violation.is_warning {
            evidence.warned_at.extend(finding.stack.first().and_then(|frame| listing.find(frame)));
        } else {
            evidence.faults.push(gatherer.record_fault(finding)?);
        }
    }
    if !evidence.faults.is_empty() {
        for run in &examined.runs {
            let blocks = gatherer.blocks(run.steps, &run.blocks);
            evidence.runs.push(Run { blocks, fault: run.fault.clone() });
        }
        evidence.passing = gatherer.record_passing_cases(examined)?;
    }
    Ok(Evidence { listing, ..evidence })
}

struct Gatherer<'a, 's> {
    subject: &'a SourceSubject<'s>,
    /// The map of each build, by its `built_size`.
    maps: HashMap<Option<usize>, CodeMap>,
    listing: &'a Listing,
    work_limit: Option<u64>,
    threads: usize,
}

impl Gatherer<'_, '_> {
    fn map(&self, heap_size: usize) -> &CodeMap {
        &self.maps[&self.subject.built_size(heap_size)]
    }

    fn blocks(&self, steps: &[Step], addresses: &[u64]) -> BTreeSet<BlockId> {
        let map = self.map(heap_size_of(steps));
        addresses.iter().filter_map(|&address| map.block(address)).collect()
    }

    fn record(&self, steps: &[Step], fill: bool) -> Result<(Recording, RunResult), AuditError> {
        let map = self.map(heap_size_of(steps));
        let trial = Trial { fill, work_limit: self.work_limit };
        let mut result =
            self.subject.observe_and_record(steps, trial, Some(&map.variables))?.result;
        let recorded = std::mem::take(&mut result.recorded);
        Ok((recorder::resolve(recorded, map, self.listing), result))
    }

    /// Records the cases side by side. It stops at one that waits out the timeout, as others may too.
    fn record_all(&self, cases: &[&[Step]]) -> Result<Vec<Neighbour>, AuditError> {
        let mut recorded = Vec::new();
        let record = |steps: &&[Step]| self.record(steps, true);
        let flow = parallel::in_order(cases, self.threads, record, |_, outcome| match outcome {
            Err(error) => ControlFlow::Break(Err(error)),
            Ok((_, result)) if result.shows(Symptom::Hang) => ControlFlow::Break(Ok(())),
            Ok((recording, result)) => {
                recorded.push(Neighbour { recording, has_failed: result.has_fault(), kind: 0 });
                ControlFlow::Continue(())
            }
        });
        flow.break_value().unwrap_or(Ok(()))?;
        Ok(recorded)
    }

    fn record_fault(&self, fault: &Finding) -> Result<FaultEvidence, AuditError> {
        let refusal = fault.system_refusal.as_ref().and_then(|refusal| refusal.asked_at.as_ref());
        let mut evidence = FaultEvidence {
            sign: fault.sign(),
            stack: fault.stack.iter().filter_map(|frame| self.listing.find(frame)).collect(),
            refused_at: refusal.and_then(|frame| self.listing.find(frame)),
            commands: fault.transcript.commands.iter().map(|call| call.text.clone()).collect(),
            recording: Recording::default(),
            neighbours: Vec::new(),
        };
        // Each run of a hang that counts no work would wait out the timeout.
        if fault.intermittent || fault.violation.symptom == Symptom::Hang {
            return Ok(evidence);
        }
        let (recording, result) = self.record(&fault.steps, fault.needs_data)?;
        if result.has_fault() {
            let cases = neighbours::of(&fault.steps);
            let steps: Vec<&[Step]> = cases.iter().map(|case| &case.1[..]).collect();
            evidence.recording = recording;
            evidence.neighbours = self.record_all(&steps)?;
            for (neighbour, case) in evidence.neighbours.iter_mut().zip(&cases) {
                neighbour.kind = case.0;
            }
        }
        Ok(evidence)
    }

    /// Takes its cases evenly from among the short ones, so that they are of many kinds.
    fn record_passing_cases(&self, examined: &Examined<'_>) -> Result<Vec<Recording>, AuditError> {
        const LONGEST: usize = 20;
        let passed = examined.runs.iter().filter(|run| run.fault.is_none());
        let short: Vec<&[Step]> =
            passed.map(|run| run.steps).filter(|steps| steps.len() <= LONGEST).collect();
        let stride = short.len().div_ceil(PASSING_CASES).max(1);
        let chosen: Vec<&[Step]> = short.into_iter().step_by(stride).collect();
        Ok(self.record_all(&chosen)?.into_iter().map(|case| case.recording).collect())
    }
}

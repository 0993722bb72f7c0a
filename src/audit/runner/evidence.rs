//! Gathers the evidence for the causes of a source's faults, by running cases again and recording them.
//!
//! A source with no fault is not run again, so an audit that passes pays nothing for this.

use std::collections::{BTreeSet, HashMap};
use std::ops::ControlFlow;

use super::engine::{Examined, RunResult, Trial};
use super::harness::Request;
use super::recorder;
use super::source::SourceSubject;
use crate::audit::model::AuditError;
use crate::audit::model::evidence::{Evidence, FaultEvidence, Run};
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
    for (size, executable) in subject.built.paths() {
        maps.insert(size, CodeMap::read(&executable, &mut builder));
    }
    let listing = builder.listing;
    let work_limit = Some(examined.work_limit);
    let gatherer = Gatherer { subject, maps, listing: &listing, work_limit, threads };

    let mut evidence = Evidence::default();
    for &(heap_size, address) in &examined.ran {
        evidence.ran.extend(gatherer.map(heap_size).block(address));
    }
    for warning in &examined.warnings {
        evidence.warned_at.extend(warning.stack.first().and_then(|frame| listing.find(frame)));
    }
    for fault in &examined.faults {
        evidence.faults.push(gatherer.record_fault(fault)?);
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
        let harnesses = self.subject.built.harnesses(heap_size_of(steps));
        let turn_on =
            |requests: &mut Vec<Request>| recorder::add_requests(requests, &map.variables);
        let mut result = self.subject.observe_with(harnesses, steps, trial, &turn_on)?.result;
        let recorded = std::mem::take(&mut result.recorded);
        Ok((recorder::resolve(recorded, map, self.listing), result))
    }

    fn record_fault(&self, fault: &Finding) -> Result<FaultEvidence, AuditError> {
        let mut evidence = FaultEvidence::of(fault, self.listing);
        // Each run of a hang that counts no work would wait out the timeout.
        if fault.intermittent || fault.violation.symptom == Symptom::Hang {
            return Ok(evidence);
        }
        let (recording, result) = self.record(&fault.steps, fault.needs_data)?;
        if result.has_fault() {
            evidence.recording = recording;
        }
        Ok(evidence)
    }

    /// Takes its cases evenly from among the short ones, so that they are of many kinds.
    fn record_passing_cases(&self, examined: &Examined<'_>) -> Result<Vec<Recording>, AuditError> {
        const LONGEST: usize = 20;
        const MOST_WORK: u64 = 1 << 20;
        let passed =
            examined.runs.iter().filter(|run| run.fault.is_none() && run.longest_call < MOST_WORK);
        let short: Vec<&[Step]> =
            passed.map(|run| run.steps).filter(|steps| steps.len() <= LONGEST).collect();
        let stride = short.len().div_ceil(PASSING_CASES).max(1);
        let chosen: Vec<&[Step]> = short.into_iter().step_by(stride).collect();
        let mut recordings = Vec::new();
        let record = |steps: &&[Step]| self.record(steps, true);
        let flow = parallel::in_order(&chosen, self.threads, record, |_, outcome| match outcome {
            Ok((recording, _)) => {
                recordings.push(recording);
                ControlFlow::Continue(())
            }
            Err(error) => ControlFlow::Break(error),
        });
        flow.break_value().map_or(Ok(recordings), Err)
    }
}

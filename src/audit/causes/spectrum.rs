//! Clues from the *spectrum*: the cases that ran each block, and whether those cases failed.

use std::collections::{BTreeSet, HashMap};
use std::hash::Hash;

use super::clues::{Clue, Clues};
use super::flow::Flow;
use super::inquiry::Inquiry;
use crate::audit::model::listing::{BlockId, LineId};
use crate::audit::model::recording::ActionKind;

/// A line that runs this often in a call that never returns is in the endless loop.
const TURNS_OF_AN_ENDLESS_LOOP: usize = 50;

#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub failing: usize,
    pub passing: usize,
}

/// Counts the failing and the passing cases in which each thing happened.
pub struct Tally<T> {
    counts: HashMap<T, Counts>,
    total: Counts,
}

impl<T: Hash + Eq> Tally<T> {
    pub fn new() -> Self {
        Self { counts: HashMap::new(), total: Counts::default() }
    }

    /// No thing may be given twice.
    pub fn add_case(&mut self, things: impl IntoIterator<Item = T>, has_failed: bool) {
        let count = |counts: &mut Counts| {
            *(if has_failed { &mut counts.failing } else { &mut counts.passing }) += 1;
        };
        count(&mut self.total);
        for thing in things {
            count(self.counts.entry(thing).or_default());
        }
    }

    pub fn counts(&self, thing: &T) -> Counts {
        self.counts.get(thing).copied().unwrap_or_default()
    }

    /// The Ochiai score. It is 1 for a thing that happened in every failing case and in no other, and
    /// 0 for one that happened in no failing case.
    pub fn ochiai(&self, thing: &T) -> f64 {
        let Counts { failing, passing } = self.counts(thing);
        if failing == 0 {
            return 0.0;
        }
        failing as f64 / ((self.total.failing * (failing + passing)) as f64).sqrt()
    }
}

/// Makes a candidate of each statement that ran in the first fault of `group`, and adds its clues.
pub fn add_candidates(clues: &mut Clues, inquiry: &Inquiry<'_>, group: &[usize]) {
    let listing = inquiry.outline.listing;
    let tally = tally_of(inquiry, group);
    let blocks = blocks_of_fault(&inquiry.faults[group[0]], &tally);
    let flows = group.iter().map(|&fault| &inquiry.faults[fault]);
    let shrunk: Vec<BTreeSet<BlockId>> =
        flows.filter(|flow| flow.recording.is_whole).map(Flow::blocks).collect();
    let best = blocks.iter().map(|block| tally.ochiai(block)).fold(f64::MIN_POSITIVE, f64::max);

    for block in &blocks {
        let Counts { failing, passing } = tally.counts(block);
        let total = tally.total;
        let reason = || {
            format!(
                "it ran in {failing} of the {} cases that failed, and in {passing} of the {} that passed",
                total.failing, total.passing
            )
        };
        for &line in listing[*block].lines.iter().filter(|&&line| listing[line].is_statement()) {
            clues.add_candidate(line);
            clues.add_with_reason(line, Clue::Ochiai, tally.ochiai(block), reason);
            // The power makes this fall steeply: a score 5% below the best gets less than half.
            clues.add(line, Clue::TopOchiai, (tally.ochiai(block) / best).powi(16));
            clues.add_if(line, Clue::InEveryFailingCase, failing == total.failing);
            clues.add_if(
                line,
                Clue::InEveryShrunkCase,
                shrunk.iter().all(|case| case.contains(block)),
            );
            clues.add_if(
                line,
                Clue::InEveryCase,
                failing + passing == total.failing + total.passing,
            );
        }
    }
    add_calls(clues, inquiry, group[0]);
}

/// A case that failed in the way of a fault outside the group is left out, since it may have met
/// another bug.
fn tally_of(inquiry: &Inquiry<'_>, group: &[usize]) -> Tally<BlockId> {
    let faults = &inquiry.evidence.faults;
    let mut tally = Tally::new();
    for run in &inquiry.evidence.runs {
        let is_alike = |&fault: &usize| run.fault.as_ref() == Some(&faults[fault].sign);
        if run.fault.is_none() || group.len() == faults.len() || group.iter().any(is_alike) {
            tally.add_case(run.blocks.iter().copied(), run.fault.is_some());
        }
    }
    tally
}

/// If the recording has gaps, the blocks that ran in every failing case stand in for what is missing.
fn blocks_of_fault(flow: &Flow<'_>, tally: &Tally<BlockId>) -> BTreeSet<BlockId> {
    let mut blocks = flow.blocks();
    if !flow.recording.is_whole {
        let is_always_there = |counts: &Counts| counts.failing == tally.total.failing.max(1);
        let always = tally.counts.iter().filter(|(_, counts)| is_always_there(counts));
        blocks.extend(always.map(|(&block, _)| block));
    }
    blocks
}

/// Adds the clues from the calls of the shrunk case in which each line ran.
fn add_calls(clues: &mut Clues, inquiry: &Inquiry<'_>, fault: usize) {
    let flow = &inquiry.faults[fault];
    let last_call = flow.recording.calls.len().saturating_sub(1);
    let mut first_calls: HashMap<LineId, usize> = HashMap::new();
    let mut turns_in_last_call: HashMap<LineId, usize> = HashMap::new();
    for event in &flow.events {
        let ActionKind::Enter(block) = event.action.kind else { continue };
        for &line in &inquiry.outline.listing[block].lines {
            first_calls.entry(line).or_insert(event.call);
            if event.call == last_call {
                *turns_in_last_call.entry(line).or_default() += 1;
            }
        }
    }
    for (line, first_call) in first_calls {
        clues.add_if(line, Clue::InFirstCall, first_call == 0);
        clues.add_if(line, Clue::OnlyInLastCall, first_call == last_call);
    }
    let is_endless = inquiry.evidence.faults[fault].sign.symptom.is_endless();
    for (line, turns) in turns_in_last_call {
        clues.add(line, Clue::InLastCall, 1.0);
        if is_endless && turns > TURNS_OF_AN_ENDLESS_LOOP && !inquiry.outline.is_in_helper(line) {
            clues.add_with_reason(line, Clue::InEndlessLoop, 1.0, || {
                "it is in the endless loop".into()
            });
        }
    }
}

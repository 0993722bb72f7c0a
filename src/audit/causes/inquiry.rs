//! The evidence of one audit, prepared once for all of its faults.

use super::clues::Clues;
use super::flow::Flow;
use super::outline::Outline;
use super::twins::Habits;
use super::{data, harm, spectrum, text};
use crate::audit::model::evidence::Evidence;

pub struct Inquiry<'a> {
    pub evidence: &'a Evidence,
    pub outline: Outline<'a>,
    /// The flow of each fault's shrunk case, and of each passing case that was recorded.
    pub faults: Vec<Flow<'a>>,
    pub passing: Vec<Flow<'a>>,
    pub habits: Habits,
}

impl<'a> Inquiry<'a> {
    pub fn new(evidence: &'a Evidence) -> Self {
        let outline = Outline::of(&evidence.listing);
        let faults: Vec<Flow<'_>> =
            evidence.faults.iter().map(|fault| Flow::of(&fault.recording, &outline)).collect();
        let passing: Vec<Flow<'_>> =
            evidence.passing.iter().map(|recording| Flow::of(recording, &outline)).collect();
        let habits = Habits::of(faults.iter().chain(&passing));
        Self { evidence, outline, faults, passing, habits }
    }

    /// The clues to the cause of a group's first fault. The group's other faults are taken to have the
    /// same cause. Each fault is given by its position in the evidence.
    pub fn clues(&self, group: &[usize]) -> Clues {
        let mut clues = Clues::default();
        spectrum::add_candidates(&mut clues, self, group);
        harm::add_clues(&mut clues, self, group[0]);
        data::add_clues(&mut clues, self, group);
        text::add_clues(&mut clues, &self.outline);
        clues
    }

    /// The call of a fault's shrunk case during which something happened, such as `free(p1)`.
    pub fn call_at(&self, fault: usize, time: usize) -> &str {
        let flow = &self.faults[fault];
        let command = flow.recording.calls[flow.events[time].call].command;
        let statement =
            self.evidence.faults[fault].commands.get(command).map_or("", String::as_str);
        statement.rsplit(" = ").next().unwrap_or_default().trim_end_matches(';')
    }
}

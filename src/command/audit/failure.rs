//! What a judge finds, and how it came about.

use crate::memmanager::{Chunk, Fault};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symptom {
    Crash,
    Hang,
    Exit,
    TooMuchMemory,
    CannotStart,
    WrongRefusal,
    RefusedLongHole,
    NoRefusal,
    WrongFit,
    DataChanged,
    // Of a map.
    NoMap,
    BrokenRule(u8),
    MissedMergeInFront,
    MissedMergeBehind,
    NotNew,
    WrongSplit,
    WrongFree,
    // Of the common rules.
    Misaligned,
    OutsideHeap,
    Overlap,
    SecondSlab,
    NotReused,
    NotMerged,
    DataNotKept,
    Invalid,
    // Of a getter, a list, a bitmap or a dump.
    WrongAnswer,
}

pub struct Verdict {
    pub symptom: Symptom,
    pub message: String,
    /// A condition in C that holds once the fault is mended.
    pub check: Option<String>,
    pub chunks: Option<Box<Chunks>>,
}

impl Verdict {
    pub fn new(symptom: Symptom, message: impl Into<String>) -> Self {
        Self { symptom, message: message.into(), check: None, chunks: None }
    }

    pub fn checked_by(self, condition: String) -> Self {
        Self { check: Some(condition), ..self }
    }
}

/// A map beside what it should have been.
pub struct Chunks {
    /// One of the right outcomes.
    pub expected: Vec<Chunk>,
    /// As far as the map can be read. Empty if there is none.
    pub found: Vec<Chunk>,
    /// The first wrong tag or link, which the chunks alone may not show.
    pub damage: Option<Fault>,
}

/// The calls of a run so far.
#[derive(Default)]
pub struct Transcript {
    /// Shell commands or C statements. The last one is at fault.
    pub commands: Vec<String>,
    /// The same, with the lines that make a program of them.
    pub script: Vec<String>,
    /// The function or option that was last called.
    pub call: &'static str,
    pub steps_taken: usize,
    pub heap_size: usize,
    /// That size in words, where the calls do not tell it.
    pub setting: Option<String>,
}

impl Transcript {
    pub fn record(&mut self, call: &'static str, command: String) {
        self.call = call;
        self.script.push(command.clone());
        self.commands.push(command);
    }
}

pub struct Failure {
    pub transcript: Transcript,
    pub verdict: Verdict,
    /// As `mm.c:382`.
    pub location: Option<String>,
}

impl Failure {
    pub fn is_hang(&self) -> bool {
        self.verdict.symptom == Symptom::Hang
    }

    /// Whether both count as one fault. Where a loop is caught is chance, so that does not count.
    pub fn is_like(&self, other: &Self) -> bool {
        self.verdict.symptom == other.verdict.symptom
            && self.transcript.call == other.transcript.call
            && (self.is_hang() || self.location == other.location)
    }
}

pub struct Finding {
    /// The name of the case in which it first showed.
    pub case: String,
    pub failure: Failure,
    /// Whether it only shows once the regions hold data, which the commands alone do not write.
    pub needs_data: bool,
    /// Whether the same calls also ran without it.
    pub intermittent: bool,
}

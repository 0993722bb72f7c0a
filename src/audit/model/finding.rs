//! What a judge finds, and how it came about.

use super::rules::{Level, Rule};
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
    Leak,
    SizeNotReused,
    Cramped,
    NotZero,
    NotAsAligned,
    NeighbourCopied,
    Undefined,
    // Of a getter, a list, a bitmap or a dump.
    WrongAnswer,
}

impl Symptom {
    fn rule(self) -> Rule {
        use Symptom::*;
        match self {
            Crash | Exit | TooMuchMemory => Rule::Crash,
            Hang => Rule::Hang,
            CannotStart => Rule::Start,
            OutsideHeap | SecondSlab | NoRefusal => Rule::Bounds,
            Overlap => Rule::Overlap,
            DataChanged => Rule::Data,
            Misaligned => Rule::Alignment,
            DataNotKept | NeighbourCopied => Rule::Realloc,
            NotZero => Rule::Calloc,
            NotAsAligned => Rule::Aligned,
            NotReused | SizeNotReused | Leak => Rule::Reuse,
            NotMerged => Rule::Merging,
            Cramped => Rule::Capacity,
            Invalid => Rule::SelfCheck,
            Undefined => Rule::Undefined,
            WrongRefusal | WrongFit | NoMap | BrokenRule(_) | MissedMergeInFront
            | MissedMergeBehind | NotNew | WrongSplit | WrongFree => Rule::Map,
            RefusedLongHole | WrongAnswer => Rule::Holes,
        }
    }
}

pub struct Verdict {
    pub symptom: Symptom,
    /// The symptom's own, unless the call that showed it is the subject of another.
    pub rule: Rule,
    pub is_warning: bool,
    pub message: String,
    /// A condition in C that holds once the fault is mended.
    pub check: Option<String>,
    pub chunks: Option<Box<Chunks>>,
}

impl Verdict {
    pub fn new(symptom: Symptom, message: impl Into<String>) -> Self {
        let (rule, message) = (symptom.rule(), message.into());
        Self { symptom, rule, is_warning: false, message, check: None, chunks: None }
    }

    pub fn at_level(self, level: Level) -> Self {
        Self { is_warning: level != Level::Fault, ..self }
    }

    pub fn under(self, rule: Rule) -> Self {
        Self { rule, ..self }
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
#[derive(Clone, Default)]
pub struct Transcript {
    /// Shell commands or C statements. The last one is at fault.
    pub commands: Vec<String>,
    /// The same, with the lines that make a program of them.
    pub script: Vec<String>,
    /// The function or option that was last called.
    pub call: String,
    pub has_realloc: bool,
    pub steps_taken: usize,
    pub heap_size: usize,
    /// That size in words, where the calls do not tell it.
    pub setting: Option<String>,
}

impl Transcript {
    pub fn record(&mut self, call: &str, command: String) {
        self.call = call.into();
        self.script.push(command.clone());
        self.commands.push(command);
    }
}

/// A line of the subject's own code.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Frame {
    pub file: String,
    pub line: u32,
    pub function: String,
}

impl Frame {
    /// As `mm.c:382`.
    pub fn place(&self) -> String {
        format!("{}:{}", self.file, self.line)
    }
}

/// The last time that the system had no more memory for the subject.
pub struct Starvation {
    pub in_last_call: bool,
    pub asked_at: Option<Frame>,
}

pub struct Failure {
    pub transcript: Transcript,
    pub verdict: Verdict,
    /// Innermost first, up to the function that the audit called.
    pub stack: Vec<Frame>,
    pub starvation: Option<Starvation>,
}

impl Failure {
    pub fn is_hang(&self) -> bool {
        self.verdict.symptom == Symptom::Hang
    }

    /// Whether this shows the same as `other`, and is as grave. Where a loop is caught is chance,
    /// so that does not count.
    pub fn is_like(&self, other: &Self) -> bool {
        self.verdict.symptom == other.verdict.symptom
            && self.transcript.call == other.transcript.call
            && (self.is_hang() || self.stack.first() == other.stack.first())
            && (!self.verdict.is_warning || other.verdict.is_warning)
    }

    /// Whether a report that has this one needs no word of `other`. A design shows in many ways.
    pub fn covers(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.verdict, &other.verdict);
        let is_same_design = match theirs.rule {
            Rule::Huge => self.transcript.call == other.transcript.call,
            Rule::Undefined => self.stack.first() == other.stack.first(),
            Rule::Realloc => ours.symptom == theirs.symptom,
            _ => true,
        };
        let adds_nothing = theirs.is_warning || theirs.rule == Rule::Reuse && !ours.is_warning;
        self.is_like(other) || adds_nothing && ours.rule == theirs.rule && is_same_design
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
    /// The command that builds or runs its kept file.
    pub kept: Option<String>,
    /// Which of the allocators in its file it is of, from 0.
    pub allocator: usize,
}

//! What is wrong with a subject: a `Violation` of a rule, and the `Finding` that shows it.

use std::path::PathBuf;

use super::picture::Picture;
use super::rules::{Level, Rule};
use super::steps::Step;
use super::transcript::Transcript;
use crate::memmanager::{Chunk, Fault};

/// How a rule was broken. Two findings with different symptoms may be two bugs under one rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symptom {
    // Any subject can show these.
    Crash,
    /// A call outlasted the timeout.
    Hang,
    /// A call did more work than it was allowed. It is reported only once the clock has confirmed
    /// that it is a hang.
    Stall,
    Exit,
    TooMuchMemory,
    CannotStart,
    /// A function that the user requires is not there. No call shows this.
    Missing,
    WrongRefusal,
    NoRefusal,
    WrongFit,
    DataChanged,
    // A CMPT201 map can show these.
    NoMap,
    /// One of the six rules of a sound map, by its number.
    BrokenRule(u8),
    MissedMergeInFront,
    MissedMergeBehind,
    NotNew,
    WrongSplit,
    WrongFree,
    // An allocator like malloc can show these.
    Misaligned,
    OutsideHeap,
    Overlap,
    SecondSlab,
    /// A freed region does not serve a smaller request.
    NotReused,
    /// A freed region does not serve a request of its own size.
    SizeNotReused,
    NotMerged,
    DataNotKept,
    FailedSelfCheck,
    Leak,
    TooFewRegions,
    NotZero,
    NotAsAligned,
    NeighbourCopied,
    Undefined,
    // A COP4600 manager can show these.
    RefusedLongHole,
    /// A getter, the list, the bitmap or the dump is wrong.
    WrongAnswer,
}

impl Symptom {
    /// Whether the subject may have read or written at a wrong address.
    pub fn is_bad_access(self) -> bool {
        matches!(self, Self::Crash | Self::OutsideHeap | Self::DataChanged)
    }

    /// Whether the subject may have returned a wrong address.
    pub fn is_bad_result(self) -> bool {
        matches!(self, Self::Overlap | Self::OutsideHeap | Self::Misaligned)
    }

    pub fn is_endless(self) -> bool {
        matches!(self, Self::Hang | Self::Stall)
    }

    fn rule(self) -> Rule {
        use Symptom::*;
        match self {
            Crash | Exit | TooMuchMemory => Rule::Crash,
            Hang | Stall => Rule::Hang,
            CannotStart | Missing => Rule::Start,
            OutsideHeap | SecondSlab | NoRefusal => Rule::Bounds,
            Overlap => Rule::Overlap,
            DataChanged => Rule::Data,
            Misaligned => Rule::Alignment,
            DataNotKept | NeighbourCopied => Rule::Realloc,
            NotZero => Rule::Calloc,
            NotAsAligned => Rule::Aligned,
            NotReused | SizeNotReused | Leak => Rule::Reuse,
            NotMerged => Rule::Merging,
            TooFewRegions => Rule::Capacity,
            FailedSelfCheck => Rule::SelfCheck,
            Undefined => Rule::Undefined,
            WrongRefusal | WrongFit | NoMap | BrokenRule(_) | MissedMergeInFront
            | MissedMergeBehind | NotNew | WrongSplit | WrongFree => Rule::Map,
            RefusedLongHole | WrongAnswer => Rule::Holes,
        }
    }
}

/// What a judge says of one wrong result.
#[derive(Clone)]
pub struct Violation {
    pub symptom: Symptom,
    /// The rule that `--skip` must name to leave this out. It is usually the symptom's own rule,
    /// but a crash within realloc, for example, comes under `realloc`.
    pub rule: Rule,
    pub is_warning: bool,
    pub message: String,
    /// A condition in C that holds once the bug is mended. A kept program tests it.
    pub check: Option<String>,
    pub chunks: Option<Box<Chunks>>,
}

impl Violation {
    pub fn new(symptom: Symptom, message: impl Into<String>) -> Self {
        Self {
            symptom,
            rule: symptom.rule(),
            is_warning: false,
            message: message.into(),
            check: None,
            chunks: None,
        }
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

/// The chunks of a wrong map, beside those that it should have had.
#[derive(Clone)]
pub struct Chunks {
    /// One of the right outcomes.
    pub expected: Vec<Chunk>,
    /// As much of the map as can be read. It is empty if the subject left no map.
    pub found: Vec<Chunk>,
    /// The first wrong tag or link, which the chunks alone may not show.
    pub damage: Option<Fault>,
}

/// A line of the subject's own code.
#[derive(Clone, PartialEq, Eq)]
pub struct Frame {
    pub file: String,
    pub line: u32,
    pub function: String,
}

impl Frame {
    /// The file and the line, as in `mm.c:382`.
    pub fn place(&self) -> String {
        format!("{}:{}", self.file, self.line)
    }
}

/// A call of sbrk, mmap or the like that had no more memory for the subject. A finding has the latest
/// such call, since a subject that does not expect one often crashes soon afterwards.
#[derive(Clone)]
pub struct SystemRefusal {
    pub in_last_call: bool,
    pub asked_at: Option<Frame>,
}

/// How a finding showed: its symptom, in which call, and at which line.
#[derive(Clone, PartialEq, Eq)]
pub struct Sign {
    pub symptom: Symptom,
    pub call: String,
    /// A hang has none, since a loop can be stopped at any of its lines.
    pub place: Option<Frame>,
}

/// A line that may be a fault's cause.
#[derive(Clone)]
pub struct Suspect {
    pub frame: Frame,
    pub reason: String,
}

/// A violation, with the calls that led to it. The report shows it as a fault or a warning.
#[derive(Clone)]
pub struct Finding {
    pub violation: Violation,
    pub transcript: Transcript,
    /// Where the subject was, innermost function first. It is empty if a result was wrong, since the
    /// call had then returned.
    pub stack: Vec<Frame>,
    pub system_refusal: Option<SystemRefusal>,

    // A single run knows only the fields above. Later stages fill in the rest.
    /// The name of the case in which it first showed.
    pub case: String,
    /// Whether that case is a trace of the user's.
    pub is_from_trace: bool,
    /// The fewest steps that were found to show it.
    pub steps: Vec<Step>,
    /// Whether it only shows once the regions hold data, which the commands alone do not write.
    pub needs_data: bool,
    /// Whether the finding failed to show when the same calls were run again.
    pub intermittent: bool,
    /// For a `huge` warning, the other functions that fail on huge sizes.
    pub also_in: Vec<String>,
    /// The likeliest comes first. Only a fault of a source has any.
    pub suspects: Vec<Suspect>,
    /// A sentence on where the bad address came from, if that is known.
    pub origin: Option<String>,
    /// The heap after each of the last calls.
    pub pictures: Vec<Picture>,
    /// How else the same bug most likely showed.
    pub also_showed: Vec<Finding>,
    /// The script that `--keep` left for it. For a source, the script builds a program of the same name.
    pub kept: Option<PathBuf>,
    /// Which of its file's allocators it belongs to, counted from 0.
    pub allocator: usize,
}

impl Finding {
    pub fn new(violation: Violation, transcript: Transcript) -> Self {
        Self {
            violation,
            transcript,
            stack: Vec::new(),
            system_refusal: None,
            case: String::new(),
            is_from_trace: false,
            steps: Vec::new(),
            needs_data: false,
            intermittent: false,
            also_in: Vec::new(),
            suspects: Vec::new(),
            origin: None,
            pictures: Vec::new(),
            also_showed: Vec::new(),
            kept: None,
            allocator: 0,
        }
    }

    /// The violation's message, followed by the other functions that fail on huge sizes.
    pub fn message(&self) -> String {
        let message = &self.violation.message;
        match &self.also_in[..] {
            [] => message.clone(),
            [one] => format!("{message}; {one} also fails on a huge size"),
            several => format!("{message}; {} also fail on huge sizes", several.join(" and ")),
        }
    }

    /// This finding, and then the other ways in which its bug showed.
    pub fn with_others(&self) -> impl Iterator<Item = &Self> {
        [self].into_iter().chain(&self.also_showed)
    }

    pub fn is_a_missing_function(&self) -> bool {
        self.violation.symptom == Symptom::Missing
    }

    pub fn sign(&self) -> Sign {
        let symptom = self.violation.symptom;
        let place = if symptom.is_endless() { None } else { self.stack.first().cloned() };
        Sign { symptom, call: self.transcript.last_call.clone(), place }
    }

    pub fn is_as_grave_as(&self, other: &Self) -> bool {
        !self.violation.is_warning || other.violation.is_warning
    }

    /// Whether this finding shows `other` again. Shrinking keeps a shorter case only if this holds.
    pub fn repeats(&self, other: &Self) -> bool {
        self.sign() == other.sign() && self.is_as_grave_as(other)
    }

    /// A lower number is a graver finding. A heap that does not start, or is corrupted, comes before a
    /// crash, and a crash before a rule that a design may break on purpose.
    pub fn gravity(&self) -> u8 {
        let Violation { symptom, rule, is_warning, .. } = self.violation;
        match symptom {
            _ if is_warning => 4,
            Symptom::CannotStart
            | Symptom::Overlap
            | Symptom::DataChanged
            | Symptom::DataNotKept => 0,
            _ if !rule.may_be_by_design() => 1,
            // These come under the rule of an unusual call, such as a realloc of NULL.
            Symptom::Crash | Symptom::Exit => 3,
            _ => 2,
        }
    }
}

//! What is wrong with a subject: a `Violation` of a rule, and the `Finding` that shows it.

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
    pub fn is_endless(self) -> bool {
        matches!(self, Self::Hang | Self::Stall)
    }

    fn rule(self) -> Rule {
        use Symptom::*;
        match self {
            Crash | Exit | TooMuchMemory => Rule::Crash,
            Hang | Stall => Rule::Hang,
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
    /// How else the same bug most likely showed.
    pub also_showed: Vec<Finding>,
    /// The command that builds or runs the file that `--keep` left for it.
    pub kept: Option<String>,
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
            steps: Vec::new(),
            needs_data: false,
            intermittent: false,
            also_in: Vec::new(),
            suspects: Vec::new(),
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

    pub fn sign(&self) -> Sign {
        let symptom = self.violation.symptom;
        let place = if symptom.is_endless() { None } else { self.stack.first().cloned() };
        Sign { symptom, call: self.transcript.last_call.clone(), place }
    }

    fn is_as_grave_as(&self, other: &Self) -> bool {
        !self.violation.is_warning || other.violation.is_warning
    }

    /// Whether this finding shows `other` again. Shrinking keeps a shorter case only if this holds.
    pub fn repeats(&self, other: &Self) -> bool {
        self.sign() == other.sign() && self.is_as_grave_as(other)
    }

    /// Whether a report that has this finding need not show `other` too.
    pub fn covers(&self, other: &Self) -> bool {
        if !self.is_as_grave_as(other) {
            return false;
        }
        let is_at_same_line = !self.stack.is_empty() && self.stack.first() == other.stack.first();
        if is_at_same_line || self.repeats(other) {
            return true;
        }
        if self.violation.rule != other.violation.rule {
            return false;
        }
        match other.violation.rule {
            // Memory that is lost shows in many ways, and they all have one cause.
            Rule::Reuse => true,
            // Each of these warnings points at a bug of its own.
            Rule::Undefined => self.stack.first() == other.stack.first(),
            Rule::Realloc => {
                other.violation.is_warning && self.violation.symptom == other.violation.symptom
            }
            // Any other warning is about a choice of design, and one example of that is enough.
            _ => other.violation.is_warning,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn finding(symptom: Symptom, call: &str, line: Option<u32>, level: Level) -> Finding {
        let transcript = Transcript { last_call: call.into(), ..Transcript::default() };
        let mut finding = Finding::new(Violation::new(symptom, "").at_level(level), transcript);
        finding.stack.extend(line.map(|line| Frame {
            file: "mm.c".into(),
            line,
            function: "f".into(),
        }));
        finding
    }

    #[test]
    fn findings_at_one_line_are_one_fault_and_a_warning_hides_none() {
        let crash = finding(Symptom::Crash, "malloc", Some(7), Level::Fault);
        let write = finding(Symptom::DataChanged, "free", Some(7), Level::Fault);
        let elsewhere = finding(Symptom::Crash, "malloc", Some(8), Level::Fault);
        let warning = finding(Symptom::Crash, "malloc", Some(7), Level::Warning);
        assert!(crash.covers(&write) && !crash.repeats(&write));
        assert!(!crash.covers(&elsewhere));
        assert!(crash.covers(&warning) && !warning.covers(&crash));
    }

    #[test]
    fn faults_without_a_line_stay_apart() {
        let overlap = finding(Symptom::Overlap, "malloc", None, Level::Fault);
        assert!(!overlap.covers(&finding(Symptom::OutsideHeap, "malloc", None, Level::Fault)));
        assert!(!overlap.covers(&finding(Symptom::Overlap, "realloc", None, Level::Fault)));
    }
}

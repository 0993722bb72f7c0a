//! Notes: what a replay had to assume or leave out. A note does not stop the replay.

use std::collections::BTreeMap;

/// Something unusual that a trace may contain many times. Each kind gets one note, with a count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum NoteKind {
    SizeReused,
    AllocatedTwice,
    DoubleFree,
    NoSuchAllocation,
    NeverSeen,
    FreeNotLogged,
    FailedInProgram,
    AddressNotShown,
    OtherProcess,
    NoResult,
    NoCall,
    Killed,
    ResultGuessed,
    ReallocAsCalloc,
    UnknownFunction,
    Unreadable,
    AlignmentIgnored,
}

impl NoteKind {
    fn description(self) -> &'static str {
        match self {
            Self::SizeReused => "requests with no size, which got the previous one",
            Self::AllocatedTwice => "allocations of a live id, whose first region leaks",
            Self::DoubleFree => "double frees, which were ignored",
            Self::NoSuchAllocation => {
                "frees of an allocation that does not exist (they count from 0)"
            }
            Self::NeverSeen => {
                "frees of an address that was never seen, as when recording starts late"
            }
            Self::FreeNotLogged => {
                "addresses given out again with no free logged, which was then assumed"
            }
            Self::FailedInProgram => "calls that failed in the program itself, which were left out",
            Self::AddressNotShown => {
                "calls whose result the log does not show, each matched to a later free by its alignment"
            }
            Self::OtherProcess => {
                "lines of other processes, which were left out; only the first process is replayed"
            }
            Self::NoResult => "calls that never got their result, which were left out",
            Self::Killed => {
                "threads that a signal killed, perhaps by a fault of ltrace itself, so the log stops early"
            }
            Self::NoCall => {
                "results that follow no call, as valgrind logs valloc, which were left out"
            }
            Self::UnknownFunction => "calls of an unknown function, which were left out",
            Self::ResultGuessed => {
                "results that came while several threads were inside a call, whose owner was guessed"
            }
            Self::ReallocAsCalloc => {
                "calls of realloc within the C library, which `ltrace -e` logs as calloc; they were read as realloc"
            }
            Self::Unreadable => "lines that are cut off or are not the log's, which were skipped",
            Self::AlignmentIgnored => {
                "requests for more alignment than this heap has, which were placed without it"
            }
        }
    }

    /// Whether this kind means that the replay may differ from what the program really did.
    fn is_caveat(self) -> bool {
        !matches!(
            self,
            Self::SizeReused
                | Self::AllocatedTwice
                | Self::DoubleFree
                | Self::NoSuchAllocation
                | Self::FailedInProgram
                | Self::AlignmentIgnored
        )
    }
}

/// One finished note, ready to print.
pub struct Note {
    pub text: String,
    /// Whether the note says that the trace was not wholly understood. A heap size that was worked
    /// out from such a trace may be wrong.
    pub is_caveat: bool,
}

struct Occurrences {
    times: u64,
    first_line: u64,
}

/// Collects the notes while a trace is read.
#[derive(Default)]
pub struct Notes {
    /// The number of the line that is being read.
    pub line: u64,
    counts: BTreeMap<NoteKind, Occurrences>,
    /// Caveats about the whole input, such as that it seems cut off.
    caveats: Vec<String>,
}

impl Notes {
    /// Counts one occurrence, at the current line.
    pub fn count(&mut self, kind: NoteKind) {
        let first = Occurrences { times: 0, first_line: self.line };
        self.counts.entry(kind).or_insert(first).times += 1;
    }

    pub fn has(&self, kind: NoteKind) -> bool {
        self.counts.contains_key(&kind)
    }

    /// Adds a caveat that is about the whole input, and not about one line.
    pub fn caveat(&mut self, text: String) {
        self.caveats.push(text);
    }

    /// All notes so far. `unit` is the word for a position in the trace: "line" or "item".
    pub fn list(&self, unit: &str) -> Vec<Note> {
        let counted = self.counts.iter().map(|(kind, Occurrences { times, first_line })| Note {
            text: format!("{}: {times}, first at {unit} {first_line}", kind.description()),
            is_caveat: kind.is_caveat(),
        });
        let general = self.caveats.iter().map(|text| Note { text: text.clone(), is_caveat: true });
        counted.chain(general).collect()
    }
}

//! What stops a trace, and what is only worth a note.

use std::collections::BTreeMap;
use std::io;

use crate::input::lines::LONGEST_LINE;

#[derive(Debug, thiserror::Error)]
pub enum TraceError {
    #[error("{0}")]
    Io(io::Error),
    #[error("not a trace: {0}")]
    OtherKind(String),
    #[error("{unit} {line}: {problem}: `{text}`{}", problem.remedy())]
    Bad { unit: &'static str, line: u64, text: String, problem: Problem },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Problem {
    #[error("the line is longer than {LONGEST_LINE} bytes (4 KB)")]
    TooLong,
    #[error("this is binary data, or text in neither UTF-8 nor UTF-16")]
    NotText,
    #[error(
        "unknown operation (a line is `a ID SIZE`, `r ID SIZE` or `f ID`, unless the file is a log of mtrace, valgrind, ltrace or Recorded)"
    )]
    UnknownOperation,
    #[error("unknown operation (an item is +SIZE or -N)")]
    UnknownItem,
    #[error("the {0} is missing")]
    Missing(&'static str),
    #[error("the size is missing")]
    SizeLeftOut,
    #[error("the {0} is not a whole number that fits in 64 bits")]
    BadNumber(&'static str),
    #[error("there is more on the line than the operation takes")]
    ExtraField,
    #[error("id {0} is allocated twice")]
    AllocatedTwice(u64),
    #[error("double free of id {0}")]
    DoubleFree(u64),
}

impl Problem {
    fn remedy(self) -> &'static str {
        match self {
            Self::SizeLeftOut => {
                "\nWith --lenient, the previous size is used, as CMU's driver does."
            }
            Self::AllocatedTwice(_) => {
                "\nWith --lenient, the first region leaks, as in CS107's driver."
            }
            Self::DoubleFree(_) => {
                "\nWith --lenient, the second free is ignored, as in CS107's driver."
            }
            _ => "",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Oddity {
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
    Unreadable,
    AlignmentIgnored,
}

impl Oddity {
    fn words(self) -> &'static str {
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
            Self::NoCall => "results that follow no call, which were left out",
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
}

/// How often each oddity was met, and where first.
#[derive(Default)]
pub struct Tally {
    /// The line that is being read.
    pub line: u64,
    counts: BTreeMap<Oddity, (u64, u64)>,
    /// About the input as a whole.
    remarks: Vec<String>,
}

impl Tally {
    pub fn count(&mut self, oddity: Oddity) {
        self.counts.entry(oddity).or_insert((0, self.line)).0 += 1;
    }

    pub fn has(&self, oddity: Oddity) -> bool {
        self.counts.contains_key(&oddity)
    }

    pub fn remark(&mut self, text: String) {
        self.remarks.push(text);
    }

    pub fn notes(&self, unit: &str) -> Vec<String> {
        let counts = self.counts.iter().map(|(oddity, (times, first))| {
            format!("{}: {times}, first at {unit} {first}", oddity.words())
        });
        counts.chain(self.remarks.iter().cloned()).collect()
    }
}

//! The errors that stop a replay. Anything that lets it go on is a note instead: see `notes.rs`.

use std::io;

use crate::input::lines::LONGEST_LINE;

#[derive(Debug, thiserror::Error)]
pub enum TraceError {
    #[error("{0}")]
    Io(io::Error),
    /// The file is recognisably something else, such as a map or a zip archive.
    #[error("not a trace: {0}")]
    OtherKind(String),
    /// One line of the trace is wrong. `text` is the start of that line.
    #[error("{unit} {line}: {problem}: `{text}`{}", problem.remedy())]
    Bad { unit: &'static str, line: u64, text: String, problem: Problem },
}

/// What is wrong with one line of a trace.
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
    /// The size is missing, but an earlier line has one that `--lenient` would use.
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
    /// An extra line for the message, if `--lenient` would accept this problem.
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

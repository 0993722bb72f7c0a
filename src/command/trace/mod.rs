//! Allocation traces: text becomes operations, ids become slots, and slots are replayed.

mod ledger;
mod lines;
mod parse;
pub mod replay;
pub mod sizing;

use std::io::{self, Read};

use super::text::excerpt;
use ledger::Ledger;
use lines::{LONGEST_LINE, Lines};
pub use parse::Op;

/// The most lines of one number each that may come before the first operation.
const MOST_HEADER_LINES: usize = 4;

/// An operation, and what it comes to once the state of its id is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    /// The number of its line, or of its item in a list, from 1.
    pub line: u64,
    pub op: Op,
    pub action: Action,
}

/// Slots are small numbers that are reused, so there are only as many as were ever live at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// Allocates if the slot is empty, and resizes if not. The size is never 0.
    Hold {
        slot: usize,
        size: u64,
    },
    Release {
        slot: usize,
    },
    Nothing,
}

#[derive(Debug, thiserror::Error)]
pub enum TraceError {
    #[error("{0}")]
    Io(io::Error),
    #[error("{unit} {line}: {problem}: `{text}`")]
    Bad { unit: &'static str, line: u64, text: String, problem: Problem },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Problem {
    #[error("the line is longer than {LONGEST_LINE} bytes (4 KB)")]
    TooLong,
    #[error("this is binary data, or text in neither UTF-8 nor UTF-16")]
    NotText,
    #[error("unknown operation (a line is `a ID SIZE`, `r ID SIZE` or `f ID`)")]
    UnknownOperation,
    #[error("unknown operation (an item is +SIZE or -N)")]
    UnknownItem,
    #[error("the {0} is missing")]
    Missing(&'static str),
    #[error("the {0} is not a whole number that fits in 64 bits")]
    BadNumber(&'static str),
    #[error("there is more on the line than the operation takes")]
    ExtraField,
    #[error("id {0} is allocated twice")]
    AllocatedTwice(u64),
    #[error("double free of id {0}")]
    DoubleFree(u64),
}

enum Source<'a> {
    File { lines: Lines<'a>, header_lines_left: usize },
    List { items: Box<dyn Iterator<Item = &'a str> + 'a>, allocations: u64 },
}

/// The steps of a trace, read one at a time. The first error is the last item.
pub struct Trace<'a> {
    source: Option<Source<'a>>,
    /// What a step's number counts: "line" or "item".
    pub unit: &'static str,
    ledger: Ledger,
    line: u64,
}

impl<'a> Trace<'a> {
    /// A malloc-lab `.rep` or a CS107 `.script`.
    pub fn from_reader(reader: impl Read + 'a) -> Result<Self, TraceError> {
        let lines = Lines::new(reader).map_err(TraceError::Io)?;
        Ok(Self::new(Source::File { lines, header_lines_left: MOST_HEADER_LINES }))
    }

    /// OSTEP's `+10,-0,+20`. Allocations get the ids 0, 1, 2 and so on.
    pub fn from_list(list: &'a str) -> Self {
        let items = list.split(',').map(str::trim).filter(|item| !item.is_empty());
        Self::new(Source::List { items: Box::new(items), allocations: 0 })
    }

    fn new(source: Source<'a>) -> Self {
        let unit = if matches!(source, Source::File { .. }) { "line" } else { "item" };
        Self { source: Some(source), unit, ledger: Ledger::default(), line: 0 }
    }

    /// The most bytes that were asked for at once so far, whether or not a heap granted them.
    pub fn peak_demand(&self) -> u128 {
        self.ledger.peak_demand
    }

    fn next_step(&mut self) -> Result<Option<Step>, TraceError> {
        loop {
            self.line += 1;
            let (text, parsed) = match &mut self.source {
                Some(Source::File { lines, header_lines_left }) => {
                    let Some(bytes) = lines.next_line().map_err(TraceError::Io)? else {
                        return Ok(None);
                    };
                    let text = String::from_utf8_lossy(bytes);
                    let parsed = if bytes.len() > LONGEST_LINE {
                        Err(Problem::TooLong)
                    } else {
                        parse::line(&text, header_lines_left)
                    };
                    (text, parsed)
                }
                Some(Source::List { items, allocations }) => {
                    let Some(item) = items.next() else {
                        return Ok(None);
                    };
                    (item.into(), parse::item(item, allocations).map(Some))
                }
                None => return Ok(None),
            };
            let Some(parsed) = parsed.transpose() else {
                continue;
            };
            let (unit, line) = (self.unit, self.line);
            return parsed
                .and_then(|op| Ok(Some(Step { line, op, action: self.ledger.enter(op)? })))
                .map_err(|problem| TraceError::Bad { unit, line, text: excerpt(&text), problem });
        }
    }
}

impl Iterator for Trace<'_> {
    type Item = Result<Step, TraceError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_step().inspect_err(|_| self.source = None).transpose()
    }
}

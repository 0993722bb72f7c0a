//! Allocation traces: text becomes operations, ids become slots, and slots are replayed.

mod formats;
pub mod leaks;
mod ids;
mod error;
mod range_set;
pub mod simulation;
pub mod sizing;
pub mod spool;
mod step;

use std::io::{Cursor, Read};

use crate::input::lines::{LONGEST_LINE, Lines};
use crate::input::text::{count, excerpt};
use formats::{Entry, Format, Output};
use leaks::Leaks;
use ids::Ledger;
pub use error::{Oddity, Problem, TraceError};
pub use step::{Action, Op, Step};

/// A log may begin with this much of the program's own output.
const HEAD_BYTES: u64 = 1 << 20;

enum Source<'a> {
    File(Lines<'a>),
    List(Box<dyn Iterator<Item = &'a str> + 'a>),
}

/// The steps of a trace, read one at a time. The first error is the last item.
pub struct Trace<'a> {
    source: Option<Source<'a>>,
    format: Box<dyn Format>,
    /// What a step's number counts: "line" or "item".
    pub unit: &'static str,
    /// The line that is being read, for messages.
    text: String,
    lines_read: u64,
    output: Output,
    ledger: Ledger,
}

impl<'a> Trace<'a> {
    /// A course's trace or a program's log, told apart by content. With `lenient`, a course's
    /// trace may have the mistakes that its own driver lets pass.
    pub fn from_reader(mut reader: impl Read + 'a, lenient: bool) -> Result<Self, TraceError> {
        let mut head = Vec::new();
        reader.by_ref().take(HEAD_BYTES).read_to_end(&mut head).map_err(TraceError::Io)?;
        let format = formats::detect(&head, lenient)?;
        let lines = Lines::new(Cursor::new(head).chain(reader)).map_err(TraceError::Io)?;
        Ok(Self::new(Source::File(lines), format, lenient))
    }

    /// OSTEP's `+10,-0,+20`.
    pub fn from_list(list: &'a str, lenient: bool) -> Self {
        let items = list.split(',').map(str::trim).filter(|item| !item.is_empty());
        Self::new(Source::List(Box::new(items)), Box::new(formats::List::default()), lenient)
    }

    fn new(source: Source<'a>, format: Box<dyn Format>, lenient: bool) -> Self {
        let unit = if matches!(source, Source::File(_)) { "line" } else { "item" };
        let mut ledger = Ledger::default();
        ledger.lenient = lenient;
        Self {
            source: Some(source),
            format,
            unit,
            text: String::new(),
            lines_read: 0,
            output: Output::default(),
            ledger,
        }
    }

    /// The most bytes that were asked for at once so far, whether or not a heap granted them.
    pub fn peak_demand(&self) -> u128 {
        self.ledger.peak_demand
    }

    /// What is live so far, whether or not a heap granted it.
    pub fn leaks(&self) -> Leaks {
        Leaks::of(self.ledger.live_regions())
    }

    /// Whether it is of a real program, and not a course's trace.
    pub fn is_log(&self) -> bool {
        self.format.is_log()
    }

    /// Counts an oddity of the last step.
    pub fn tally(&mut self, oddity: Oddity) {
        self.output.tally.count(oddity);
    }

    /// One for each kind of oddity. They are complete once the trace has ended.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = self.output.tally.notes(self.unit);
        let Leaks { bytes, regions, .. } = self.leaks();
        let declared = self.output.declared_live.filter(|&live| live != (bytes, regions));
        notes.extend(declared.map(|(its_bytes, its_regions)| {
            format!(
                "its own summary has {its_bytes} bytes in {} in use at exit, but its calls leave {bytes} bytes in {}: the replay is not exact",
                count(its_regions, "block"),
                count(regions, "region")
            )
        }));
        notes
    }

    fn bad(&self, problem: Problem) -> TraceError {
        TraceError::Bad {
            unit: self.unit,
            line: self.output.tally.line,
            text: excerpt(&self.text),
            problem,
        }
    }

    /// Returns whether there may be more operations.
    fn read_line(&mut self) -> Result<bool, TraceError> {
        let is_log = self.format.is_log();
        let (bytes, may_be_long) = match &mut self.source {
            Some(Source::File(lines)) => (lines.next_line(is_log).map_err(TraceError::Io)?, is_log),
            Some(Source::List(items)) => (items.next().map(str::as_bytes), true),
            None => return Ok(false),
        };
        let Some(bytes) = bytes else {
            self.source = None;
            self.format.finish(&mut self.output);
            return Ok(true);
        };
        self.lines_read += 1;
        self.output.tally.line = self.lines_read;
        self.text.clear();
        self.text += &String::from_utf8_lossy(bytes);
        if bytes.len() > LONGEST_LINE && !may_be_long {
            return Err(self.bad(Problem::TooLong));
        }
        self.format.read(&self.text, &mut self.output).map_err(|problem| self.bad(problem))?;
        Ok(true)
    }

    fn next_step(&mut self) -> Result<Option<Step>, TraceError> {
        let Entry { mut op, line, mut caller } = loop {
            match self.output.ops.pop_front() {
                Some(next) => break next,
                None if self.read_line()? => {}
                None => return Ok(None),
            }
        };
        self.output.tally.line = line;
        if let Some(free) = self.ledger.missed_free(op) {
            self.tally(Oddity::FreeNotLogged);
            let op = std::mem::replace(&mut op, free);
            self.output.ops.push_front(Entry { op, line, caller: caller.take() });
        }
        let action = self
            .ledger
            .enter(op, caller, &mut self.output.tally)
            .map_err(|problem| self.bad(problem))?;
        Ok(Some(Step { line, op, action }))
    }
}

impl Iterator for Trace<'_> {
    type Item = Result<Step, TraceError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_step().inspect_err(|_| self.source = None).transpose()
    }
}

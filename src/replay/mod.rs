//! Reads a record of allocations and frees, and replays it on our allocator.
//!
//! The input is a *trace*, which is one of these:
//!
//! - a *script* that a university course uses to test its students' allocators: `a 0 100`
//! - a *list* in the style of the OSTEP textbook: `+100,-0`
//! - the *log* of a real program, from valgrind, mtrace, ltrace or our allocator wrapper `Recorded`
//!
//! The results are a `Score` with figures such as fragmentation, the regions that were never freed, and
//! the smallest heap that the trace fits in. A *region* is the memory that one allocation gives out.
//!
//! ```text
//! line of text --formats/--> Op --ids.rs--> Action --simulation.rs--> Score
//! "a 7 100"                  id 7, 100      slot 0, 100     \--spool.rs, sizing.rs--> heap size
//! ```
//!
//! Read `step.rs` first, for `Op` and `Action`. [`Trace`], below, drives the first two arrows. It
//! reads one line at a time, so its memory depends on the live regions and not on the trace's length.

mod error;
mod formats;
mod ids;
pub mod leaks;
mod notes;
mod range_set;
pub mod simulation;
pub mod sizing;
pub mod spool;
mod step;

use std::io::{Cursor, Read};

use crate::input::lines::{LONGEST_LINE, Lines, LongLine};
use crate::input::text::{count, excerpt};
pub use error::{Problem, TraceError};
use formats::{Format, Output, ParsedOp};
use ids::IdTable;
use leaks::Leaks;
pub use notes::{Note, NoteKind};
pub use step::{Action, Op, Step};

/// The format is detected from this many bytes at the start of a file. The number is large because a
/// log may begin with much of the program's own output.
const HEAD_BYTES: u64 = 1 << 20;

enum Input<'a> {
    File(Lines<'a>),
    /// The items of an `--ops` list.
    List(Box<dyn Iterator<Item = &'a str> + 'a>),
}

/// An iterator over the steps of a trace. It ends after the first error.
pub struct Trace<'a> {
    /// `None` once the input has ended, or has had an error.
    input: Option<Input<'a>>,
    format: Box<dyn Format>,
    /// The word for a position in this trace: "line" in a file, and "item" in a list.
    pub unit: &'static str,
    /// The text of the current line, for error messages.
    text: String,
    lines_read: u64,
    output: Output,
    ids: IdTable,
}

impl<'a> Trace<'a> {
    /// Reads a script or a log, and detects which it is from the content. With `lenient`, a script may
    /// have the mistakes that the courses' own test programs accept, such as a double free.
    pub fn from_reader(mut reader: impl Read + 'a, lenient: bool) -> Result<Self, TraceError> {
        let mut head = Vec::new();
        reader.by_ref().take(HEAD_BYTES).read_to_end(&mut head).map_err(TraceError::Io)?;
        let format = formats::detect(&head, lenient)?;
        let lines = Lines::new(Cursor::new(head).chain(reader)).map_err(TraceError::Io)?;
        Ok(Self::new(Input::File(lines), format, lenient))
    }

    /// Reads a list in the style of the OSTEP textbook, such as `+10,-0,+20`.
    pub fn from_list(list: &'a str, lenient: bool) -> Self {
        let items = list.split(',').map(str::trim).filter(|item| !item.is_empty());
        Self::new(Input::List(Box::new(items)), Box::new(formats::List::default()), lenient)
    }

    fn new(input: Input<'a>, format: Box<dyn Format>, lenient: bool) -> Self {
        let unit = if matches!(input, Input::File(_)) { "line" } else { "item" };
        Self {
            input: Some(input),
            format,
            unit,
            text: String::new(),
            lines_read: 0,
            output: Output::default(),
            ids: IdTable::new(lenient),
        }
    }

    /// The highest total size that the live regions have had so far, as if every request succeeded.
    pub fn peak_demand(&self) -> u128 {
        self.ids.peak_demand
    }

    /// The regions that the trace has not freed so far, whether or not a heap granted them.
    pub fn leaks(&self) -> Leaks {
        Leaks::of(self.ids.live_regions())
    }

    /// True for the log of a real program, and false for a script or a list.
    pub fn is_log(&self) -> bool {
        self.format.is_log()
    }

    /// Counts one occurrence of `kind`, at the line of the step that the iterator returned last.
    pub fn add_note(&mut self, kind: NoteKind) {
        self.output.notes.count(kind);
    }

    /// What was assumed or left out. Call this after the last step.
    pub fn notes(&self) -> Vec<Note> {
        let mut notes = self.output.notes.list(self.unit);
        let Leaks { bytes, regions, .. } = self.leaks();
        if let Some(declared) = &self.output.in_use_at_exit
            && (declared.bytes != bytes || declared.blocks != regions)
        {
            let text = format!(
                "its own summary has {} bytes in {} in use at exit, but its calls leave {bytes} bytes in {}: the replay is not exact",
                declared.bytes,
                count(declared.blocks, "block"),
                count(regions, "region")
            );
            notes.push(Note { text, is_caveat: true });
        }
        notes
    }

    fn bad_line(&self, problem: Problem) -> TraceError {
        TraceError::Bad {
            unit: self.unit,
            line: self.output.notes.line,
            text: excerpt(&self.text),
            problem,
        }
    }

    /// Gives the next line to the format, which may add operations to `self.output`. At the end of the
    /// input, the format may add its last operations, so only the calls after that one return false.
    fn read_line(&mut self) -> Result<bool, TraceError> {
        // A log may be mixed with the program's own output, whose lines can have any length.
        let is_log = self.format.is_log();
        let limits_length = !is_log && matches!(self.input, Some(Input::File(_)));
        let long_line = if is_log { LongLine::KeepEnd } else { LongLine::Stop };
        let bytes = match &mut self.input {
            Some(Input::File(lines)) => lines.next_line(long_line).map_err(TraceError::Io)?,
            Some(Input::List(items)) => items.next().map(str::as_bytes),
            None => return Ok(false),
        };
        let Some(bytes) = bytes else {
            self.input = None;
            self.format.finish(&mut self.output);
            return Ok(true);
        };
        self.lines_read += 1;
        self.output.notes.line = self.lines_read;
        self.text.clear();
        self.text += &String::from_utf8_lossy(bytes);
        if limits_length && bytes.len() > LONGEST_LINE {
            return Err(self.bad_line(Problem::TooLong));
        }
        self.format.read(&self.text, &mut self.output).map_err(|problem| self.bad_line(problem))?;
        Ok(true)
    }

    fn next_step(&mut self) -> Result<Option<Step>, TraceError> {
        let mut next = loop {
            if let Some(next) = self.output.ops.pop_front() {
                break next;
            }
            if !self.read_line()? {
                return Ok(None);
            }
        };
        let line = next.line;
        self.output.notes.line = line;
        if let Some(free) = self.ids.missed_free(next.op) {
            // The missing free goes first, and the operation itself becomes the next step.
            self.add_note(NoteKind::FreeNotLogged);
            self.output.ops.push_front(next);
            next = ParsedOp { op: free, line, caller: None };
        }
        let action = self
            .ids
            .apply(next.op, next.caller, &mut self.output.notes)
            .map_err(|problem| self.bad_line(problem))?;
        Ok(Some(Step { line, op: next.op, action }))
    }
}

impl Iterator for Trace<'_> {
    type Item = Result<Step, TraceError>;

    fn next(&mut self) -> Option<Self::Item> {
        let step = self.next_step();
        if step.is_err() {
            self.input = None;
        }
        step.transpose()
    }
}

//! The readers of the trace formats. In go lines of text, and out come operations ([`Op`]).
//!
//! Each format is one file that implements [`Format`], and [`detect`] picks one for a file. Read
//! `script.rs` first, since it is the simplest. The readers of logs share `call.rs`.
//! `forks.rs` finds the lines of forked children for `ltrace.rs`.

mod call;
mod forks;
mod list;
mod ltrace;
mod mtrace;
mod pairing;
mod recorded;
mod script;
mod valgrind;

use std::collections::VecDeque;

use super::error::Problem;
use super::notes::{NoteKind, Notes};
use super::{Op, TraceError};
use crate::input::lines::{Lines, LongLine};
use crate::input::unpacking_advice;
use crate::memmanager::MAP_SIZE;
pub use list::List;
use script::Script;

/// A file that begins with this many lines of a script is a script, and detection reads no further.
const OPERATIONS_THAT_PROVE_A_SCRIPT: usize = 100;

pub trait Format {
    /// Reads one line, and adds to `output` the operations that the line completes.
    fn read(&mut self, line: &str, output: &mut Output) -> Result<(), Problem>;

    /// Whether this is a real program's log, which may have the program's own output mixed in.
    fn is_log(&self) -> bool {
        true
    }

    /// Adds the operations and notes that had to wait for the end of the input.
    fn finish(&mut self, _output: &mut Output) {}
}

/// An operation, with the line and the caller that it came from.
pub struct ParsedOp {
    pub op: Op,
    pub line: u64,
    pub caller: Option<Box<str>>,
}

/// What a format has read so far. The trace takes the operations out as they come.
#[derive(Default)]
pub struct Output {
    pub ops: VecDeque<ParsedOp>,
    pub notes: Notes,
    /// The totals that the log itself states, to compare with what its calls add up to.
    pub in_use_at_exit: Option<InUseAtExit>,
}

/// Valgrind's summary line, `in use at exit: 40 bytes in 1 blocks`.
#[derive(Clone, Copy)]
pub struct InUseAtExit {
    pub bytes: u128,
    pub blocks: usize,
}

impl Output {
    fn push(&mut self, op: Op, caller: Option<&str>) {
        self.ops.push_back(ParsedOp { op, line: self.notes.line, caller: caller.map(Into::into) });
    }

    /// Runs `action` so that the operations and notes that it adds carry an earlier line's number.
    fn at_line(&mut self, line: u64, action: impl FnOnce(&mut Self)) {
        let current = std::mem::replace(&mut self.notes.line, line);
        action(self);
        self.notes.line = current;
    }
}

/// Picks the format of a file that begins with `head`. A file that is no log is read as a script.
///
/// # Errors
/// `TraceError::OtherKind` if the file is recognisably something else, such as a map.
pub fn detect(head: &[u8], lenient: bool) -> Result<Box<dyn Format>, TraceError> {
    if let Some(advice) = unpacking_advice(head) {
        return Err(TraceError::OtherKind(advice));
    }
    // A map is the file that holds a 64 KB memory. It always has a 16-bit word of 0, and text never
    // does, not even in UTF-16.
    if head.len() == MAP_SIZE && head.as_chunks().0.contains(&[0, 0]) {
        return Err(TraceError::OtherKind(
            "it is a map. -s shows one, and --map applies a trace to one".into(),
        ));
    }
    let lines = non_script_lines(head).map_err(TraceError::Io)?;
    // The most distinctive format goes first, since a program's own output may resemble the others.
    let logs: [fn() -> Box<dyn Format>; 4] = [
        || Box::new(recorded::Recorded),
        || Box::new(valgrind::Valgrind::default()),
        || Box::new(mtrace::Mtrace::default()),
        || Box::new(ltrace::Ltrace::default()),
    ];
    for new_reader in logs {
        if finds_a_call(new_reader(), &lines) {
            return Ok(new_reader());
        }
    }
    match lines.iter().find_map(|line| advice_for(line.trim())) {
        Some(advice) => Err(TraceError::OtherKind(advice.into())),
        None => Ok(Box::new(Script::new(lenient))),
    }
}

/// Whether `format` recognises any call in `lines`, even a call that a replay would leave out.
fn finds_a_call(mut format: Box<dyn Format>, lines: &[String]) -> bool {
    let mut output = Output::default();
    for line in lines {
        // The reader of a log skips what it does not know, and never fails.
        let _ = format.read(line, &mut output);
    }
    format.finish(&mut output);
    !output.ops.is_empty()
        || output.notes.has(NoteKind::OtherProcess)
        || output.notes.has(NoteKind::FailedInProgram)
}

/// What to tell the user, if this line shows which tool wrote a file that has no call in it.
fn advice_for(line: &str) -> Option<&'static str> {
    if line == "= Start" {
        Some("it is an mtrace log with no call in it; the program must exit normally to flush it")
    } else if line.starts_with("==") && line.contains("== Memcheck") {
        Some("it is valgrind's output with no call in it; add --trace-malloc=yes")
    } else if line.contains("+++ exited (status") {
        Some(
            "it is an ltrace log with no call in it. -e sees none in a program built with -fno-plt; record with -x, as docs/replay.md shows",
        )
    } else if line.contains("] = Alloc(") || line.starts_with('+') && line.contains(",+") {
        Some("it is from OSTEP's malloc.py; give its list of operations as --ops +10,-0,+20")
    } else {
        None
    }
}

/// The lines of `head` that a course's script could not have.
fn non_script_lines(head: &[u8]) -> std::io::Result<Vec<String>> {
    let mut lines = Lines::new(head)?;
    let mut script = Script::new(true);
    let mut output = Output::default();
    let mut rejected = Vec::new();
    while let Some(line) = lines.next_line(LongLine::KeepEnd)? {
        let line = String::from_utf8_lossy(line);
        if script.read(&line, &mut output).is_err() {
            rejected.push(line.into());
        }
        if rejected.is_empty() && output.ops.len() >= OPERATIONS_THAT_PROVE_A_SCRIPT {
            break;
        }
    }
    Ok(rejected)
}

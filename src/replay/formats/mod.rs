//! The seam between text and operations. Each format is one file behind it.

mod call;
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
use crate::input::packing;
use crate::memmanager::MAP_SIZE;
pub use list::List;
use script::Script;

/// A file that begins with this many of a script's operations is one.
const SURE_OPERATIONS: usize = 100;

pub trait Format {
    /// Adds the operations that this line completes.
    fn read(&mut self, line: &str, output: &mut Output) -> Result<(), Problem>;

    /// A log may have anything between its own lines, of any length.
    fn is_log(&self) -> bool {
        true
    }

    /// Adds what was held back, after the last line.
    fn finish(&mut self, _output: &mut Output) {}
}

/// An operation, with the line and the caller that it came from.
pub struct ParsedOp {
    pub op: Op,
    pub line: u64,
    pub caller: Option<Box<str>>,
}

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

    /// Does something on behalf of an earlier line.
    fn at_line(&mut self, line: u64, action: impl FnOnce(&mut Self)) {
        let current = std::mem::replace(&mut self.notes.line, line);
        action(self);
        self.notes.line = current;
    }
}

/// The format of a file that begins with `head`.
pub fn detect(head: &[u8], lenient: bool) -> Result<Box<dyn Format>, TraceError> {
    if let Some(packing) = packing(head) {
        return Err(TraceError::OtherKind(packing));
    } else if head.len() == MAP_SIZE && head.as_chunks().0.contains(&[0, 0]) {
        return Err(TraceError::OtherKind(
            "it is a map. -s shows one, and --map applies a trace to one".into(),
        ));
    }
    let strangers = lines_of_no_script(head).map_err(TraceError::Io)?;
    // A program's own output may look like a later format, and hardly like an earlier one.
    let logs: [fn() -> Box<dyn Format>; 4] = [
        || Box::new(recorded::Recorded),
        || Box::new(valgrind::Valgrind::default()),
        || Box::new(mtrace::Mtrace::default()),
        || Box::new(ltrace::Ltrace::default()),
    ];
    let finds_a_call = |new: &fn() -> Box<dyn Format>| {
        let (mut format, mut output) = (new(), Output::default());
        strangers.iter().for_each(|line| _ = format.read(line, &mut output));
        format.finish(&mut output);
        !output.ops.is_empty()
            || output.notes.has(NoteKind::OtherProcess)
            || output.notes.has(NoteKind::FailedInProgram)
    };
    if let Some(new) = logs.into_iter().find(finds_a_call) {
        return Ok(new());
    }
    let hint = |line: &String| match line.trim() {
        "= Start" => Some(
            "it is an mtrace log with no call in it; the program must exit normally to flush it",
        ),
        line if line.starts_with("==") && line.contains("== Memcheck") => {
            Some("it is valgrind's output with no call in it; add --trace-malloc=yes")
        }
        line if line.contains("+++ exited (status") => Some(
            "it is an ltrace log with no call in it. -e sees none in a program built with -fno-plt; record with -x, as docs/replay.md shows",
        ),
        line if line.contains("] = Alloc(") || line.starts_with('+') && line.contains(",+") => {
            Some("it is from OSTEP's malloc.py; give its list of operations as --ops +10,-0,+20")
        }
        _ => None,
    };
    match strangers.iter().find_map(hint) {
        Some(hint) => Err(TraceError::OtherKind(hint.into())),
        None => Ok(Box::new(Script::new(lenient))),
    }
}

fn lines_of_no_script(head: &[u8]) -> std::io::Result<Vec<String>> {
    let (mut lines, mut script, mut output) =
        (Lines::new(head)?, Script::new(true), Output::default());
    let mut strangers = Vec::new();
    while (output.ops.len() < SURE_OPERATIONS || !strangers.is_empty())
        && let Some(line) = lines.next_line(LongLine::KeepEnd)?
    {
        let line = String::from_utf8_lossy(line);
        if script.read(&line, &mut output).is_err() {
            strangers.push(line.into());
        }
    }
    Ok(strangers)
}

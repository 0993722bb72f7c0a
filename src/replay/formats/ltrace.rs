//! ltrace: `prog->malloc(100) = 0x55a80f0932a0`, after any of a thread, a time and a caller.
//!
//! A call that another one interrupts ends in `<unfinished ...>`, and gets its result from a later
//! `<... malloc resumed> ) = 0x...`.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::call::{Call, value};
use super::{Format, Output};
use crate::replay::{NoteKind, Problem};

/// The allocator's functions call each other only a few deep. More are calls that never returned.
const DEEPEST: usize = 8;
/// No heap lies lower, and hardly any calloc counts as many elements.
const LOWEST_ADDRESS: u64 = 1 << 22;

#[derive(Default)]
pub struct Ltrace {
    /// By thread, innermost last.
    unfinished: BTreeMap<u64, Vec<Started>>,
    /// Whether calls were caught between two modules (`-e`), and whether at their function (`-x`).
    saw_crossings: bool,
    saw_entries: bool,
}

struct Started {
    name: String,
    call: Call,
    caller: Option<String>,
    line: u64,
    /// Whether a call inside it did its work, as malloc does for `new`.
    is_done: bool,
}

impl Format for Ltrace {
    fn read(&mut self, line: &str, output: &mut Output) -> Result<(), Problem> {
        let line = &*mangled(line);
        if line.contains("+++ killed by SIG") && !line.contains('"') {
            output.notes.count(NoteKind::Killed);
        }
        let first = line.trim_start().trim_start_matches("[pid").trim_start();
        let thread = first.split([' ', ']']).next().and_then(|word| word.parse().ok()).unwrap_or(0);
        let mut stack = self.unfinished.remove(&thread).unwrap_or_default();
        if let Some((name, rest)) =
            line.split_once("<... ").and_then(|(_, rest)| rest.split_once(" resumed>"))
        {
            if let Some(index) = stack.iter().rposition(|started| started.name == function(name)) {
                stack.drain(index + 1..).for_each(|inner| inner.abandon(output));
                stack.remove(index).finish(rest, output);
            }
        } else if let Some((mut started, rest)) = call_in(line, output) {
            *(if line.contains("@lib") {
                &mut self.saw_entries
            } else {
                &mut self.saw_crossings
            }) = true;
            // A free counts from its start, since another thread may get the address before it returns.
            if let Call::Free { .. } = started.call {
                if stack.iter().all(|outer| outer.call != started.call) {
                    started.call.finish(0, None, output);
                }
                started.is_done = true;
            }
            stack.iter_mut().for_each(|outer| outer.is_done |= outer.is_served_by(started.call));
            if rest.contains("<unfinished") {
                let excess = stack.len().saturating_sub(DEEPEST);
                stack.drain(..excess).for_each(|outer| outer.abandon(output));
                stack.push(started);
            } else {
                started.finish(rest, output);
            }
        }
        if !stack.is_empty() {
            self.unfinished.insert(thread, stack);
        }
        Ok(())
    }

    fn finish(&mut self, output: &mut Output) {
        let unfinished = std::mem::take(&mut self.unfinished).into_values().flatten();
        unfinished.for_each(|started| started.abandon(output));
        if self.saw_crossings && !self.saw_entries {
            output.notes.caveat(
                "ltrace ran without -x, so the log lacks what the C library allocates for strdup, fopen and the like, and all calls of code built with -fno-plt; docs/replay.md has the command".into(),
            );
        }
    }
}

impl Started {
    fn abandon(self, output: &mut Output) {
        if !self.is_done {
            output.at_line(self.line, |output| output.notes.count(NoteKind::NoResult));
        }
    }

    /// A realloc that merely frees its old region inside has still to give its result.
    fn is_served_by(&self, inner: Call) -> bool {
        matches!((self.call, inner), (_, Call::Request { .. }) | (Call::Request { size: 0, .. }, _))
    }

    fn finish(self, rest: &str, output: &mut Output) {
        let result =
            rest.rsplit_once("= ").and_then(|(_, result)| value(result.split_whitespace().next()?));
        match (self.call, result.filter(|_| !self.is_done)) {
            // It returns a status, and stores the address where ltrace does not look.
            (call, Some(0)) if self.name == "posix_memalign" => {
                call.finish_unseen(self.caller.as_deref(), output)
            }
            (_, Some(_)) if self.name == "posix_memalign" => {
                output.notes.count(NoteKind::FailedInProgram)
            }
            (call, Some(result)) => call.finish(result, self.caller.as_deref(), output),
            (_, None) => self.abandon(output),
        }
    }
}

/// From `prog->malloc` or `malloc@libc.so.6`, `malloc`.
fn function(word: &str) -> &str {
    let name = word.rsplit("->").next().unwrap_or(word);
    name.split('@').next().unwrap_or(name)
}

/// Undoes `-C`, as far as `Call::of` looks: `operator new[](unsigned long)` becomes `_Zna`.
fn mangled(line: &str) -> Cow<'_, str> {
    let rewritten = line.split_once("operator ").and_then(|(before, rest)| {
        let (name, rest) = rest.split_once('(')?;
        let (parameters, after) = rest.split_once(')')?;
        let names = [("new", "_Znw"), ("new[]", "_Zna"), ("delete", "_Zdl"), ("delete[]", "_Zda")];
        let (_, start) = names.into_iter().find(|&(spelt, _)| spelt == name)?;
        let end = match parameters {
            _ if parameters.contains("align_val_t") => "align_val_t",
            _ if parameters.ends_with(", void*") => "PvS_",
            _ => "",
        };
        Some(format!("{before}{start}{end}{after}"))
    });
    rewritten.map_or(line.into(), Cow::Owned)
}

/// The allocator's call on this line, and what follows its arguments. Quoted text is not searched.
fn call_in<'a>(line: &'a str, output: &mut Output) -> Option<(Started, &'a str)> {
    let unquoted = line.split('"').next()?;
    unquoted.match_indices('(').find_map(|(open, _)| {
        let mut before = line[..open].rsplit([' ', '\t']);
        let (word, rest) = (before.next()?, &line[open + 1..]);
        let (arguments, rest) = rest.split_at(rest.find([')', '<'])?);
        let name = function(word);
        let mut call = Call::of(name, arguments).filter(|_| rest.contains(['=', '<']))?;
        let module = word.rsplit_once("->").map(|(module, _)| module);
        if name == "calloc"
            && module.is_some_and(|module| module.starts_with("libc.so"))
            && let Some(realloc @ Call::Request { old, .. }) = Call::of("realloc", arguments)
            && (old == 0 || old >= LOWEST_ADDRESS && old.is_multiple_of(8))
        {
            output.notes.count(NoteKind::ReallocAsCalloc);
            call = realloc;
        }
        let caller = match (module, before.next().filter(|word| word.starts_with("[0x"))) {
            (Some(module), Some(address)) => Some(format!("{module}:{address}")),
            (module, address) => module.or(address).map(Into::into),
        };
        let line = output.notes.line;
        Some((Started { name: name.into(), call, caller, line, is_done: false }, rest))
    })
}

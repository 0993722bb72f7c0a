//! The log of ltrace, with lines such as `prog->malloc(100) = 0x55a80f0932a0`. A thread's id, a time
//! and the caller's address may come first.
//!
//! A call that another call interrupts ends in `<unfinished ...>`, and gets its result from a later
//! line, `<... malloc resumed> ) = 0x...`. Calls also nest: `new` calls malloc, and both are logged.
//! So each thread has a stack of open calls, and only the innermost request is replayed.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::call::{Call, parse_value};
use super::forks::{Forks, WaitingLine};
use super::{Format, Output};
use crate::replay::{NoteKind, Problem};

/// The allocator's functions nest only a few deep. A deeper stack holds calls that never returned.
const MOST_OPEN_CALLS: usize = 8;
/// ltrace may log a realloc as a calloc, so the first argument may be an address or a count. No heap
/// lies below this address, and hardly any calloc has this many elements.
const LOWEST_ADDRESS: u64 = 1 << 22;

#[derive(Default)]
pub struct Ltrace {
    forks: Forks,
    /// The open calls of each thread, innermost last.
    open_calls: BTreeMap<u64, Vec<OpenCall>>,
    /// Whether any call has the form `malloc@libc.so.6(`. It comes from `ltrace -x`, which sees every
    /// call of a function.
    saw_x_option: bool,
    /// Whether any call has another form, such as `prog->malloc(`. It comes from `ltrace -e`, which
    /// sees only the calls that go from one library to another.
    saw_e_option: bool,
}

/// A call that has started.
struct OpenCall {
    name: String,
    call: Call,
    caller: Option<String>,
    line: u64,
    /// Whether the call's effect is counted already, as when malloc has done the work of `new`.
    is_counted: bool,
}

impl Format for Ltrace {
    fn read(&mut self, line: &str, output: &mut Output) -> Result<(), Problem> {
        let text = with_mangled_names(line).into_owned();
        let line = WaitingLine { number: output.notes.line, pid: thread_of(line), text };
        if let Some(earlier) = self.forks.push(line) {
            output.at_line(earlier.number, |output| self.replay(&earlier, output));
        }
        Ok(())
    }

    fn finish(&mut self, output: &mut Output) {
        while let Some(line) = self.forks.pop() {
            output.at_line(line.number, |output| self.replay(&line, output));
        }
        if self.forks.may_have_missed_a_child() {
            output.notes.caveat(
                "the program forked, and ltrace's log does not tell every child from a thread, so a child's calls may have been replayed as the parent's".into(),
            );
        }
        for call in std::mem::take(&mut self.open_calls).into_values().flatten() {
            call.abandon(output);
        }
        if self.saw_e_option && !self.saw_x_option {
            output.notes.caveat(
                "ltrace ran without -x, so the log lacks what the C library allocates for strdup, fopen and the like, and all calls of code built with -fno-plt; docs/replay.md has the command".into(),
            );
        }
    }
}

impl Ltrace {
    /// Reads a line that has waited in `self.forks`.
    fn replay(&mut self, waiting: &WaitingLine, output: &mut Output) {
        let (line, thread) = (waiting.text.as_str(), waiting.pid);
        if self.forks.is_child(thread) {
            if find_call(line, &mut Output::default()).is_some() {
                output.notes.count(NoteKind::OtherProcess);
            }
            return;
        }
        if line.contains("+++ killed by SIG") && !line.contains('"') {
            output.notes.count(NoteKind::Killed);
        }
        let mut stack = self.open_calls.remove(&thread).unwrap_or_default();
        if let Some((_, resumed)) = line.split_once("<... ")
            && let Some((word, rest)) = resumed.split_once(" resumed>")
        {
            if let Some(index) = stack.iter().rposition(|open| open.name == function_name(word)) {
                for inner in stack.drain(index + 1..) {
                    inner.abandon(output);
                }
                stack.remove(index).finish(rest, output);
            }
        } else if let Some((call, rest)) = find_call(line, output) {
            if line.contains("@lib") {
                self.saw_x_option = true;
            } else {
                self.saw_e_option = true;
            }
            self.forks.replayed(thread);
            call.start(&mut stack, rest, output);
        }
        if !stack.is_empty() {
            self.open_calls.insert(thread, stack);
        }
    }
}

impl OpenCall {
    /// Handles the line on which the call starts. `rest` is the text after its arguments.
    fn start(mut self, stack: &mut Vec<Self>, rest: &str, output: &mut Output) {
        // A free counts from its start, since another thread may get the address before it returns.
        if let Call::Free { .. } = self.call {
            if stack.iter().all(|outer| outer.call != self.call) {
                self.call.emit(0, None, output);
            }
            self.is_counted = true;
        }
        for outer in stack.iter_mut() {
            outer.is_counted |= outer.is_served_by(self.call);
        }
        if rest.contains("<unfinished") {
            for outermost in stack.drain(..stack.len().saturating_sub(MOST_OPEN_CALLS)) {
                outermost.abandon(output);
            }
            stack.push(self);
        } else {
            self.finish(rest, output);
        }
    }

    /// Whether the nested call `inner` does all of this call's work, as malloc does for `new`. A nested
    /// request always does. A nested free does so only when this call is `realloc(p, 0)`.
    fn is_served_by(&self, inner: Call) -> bool {
        matches!(inner, Call::Request { .. }) || matches!(self.call, Call::Request { size: 0, .. })
    }

    /// Ends the call with the result in `rest`.
    fn finish(self, rest: &str, output: &mut Output) {
        if self.is_counted {
            return;
        }
        let Some(result) = parse_result(rest) else {
            return self.abandon(output);
        };
        let caller = self.caller.as_deref();
        // posix_memalign returns a status, and stores the address where ltrace does not look.
        if self.name != "posix_memalign" {
            self.call.emit(result, caller, output);
        } else if result == 0 {
            self.call.emit_without_address(caller, output);
        } else {
            output.notes.count(NoteKind::FailedInProgram);
        }
    }

    /// Ends a call that will never get its result.
    fn abandon(self, output: &mut Output) {
        if !self.is_counted {
            output.at_line(self.line, |output| output.notes.count(NoteKind::NoResult));
        }
    }
}

/// With `-f`, a line starts with `[pid 5]` or `5`. Without it, every line is of thread 0.
fn thread_of(line: &str) -> u64 {
    let start = line.trim_start().trim_start_matches("[pid").trim_start();
    start.split([' ', ']']).next().and_then(|word| word.parse().ok()).unwrap_or(0)
}

fn parse_result(text: &str) -> Option<u64> {
    let (_, result) = text.rsplit_once("= ")?;
    parse_value(result.split_whitespace().next()?)
}

/// Takes `malloc` out of `prog->malloc` or `malloc@libc.so.6`.
fn function_name(word: &str) -> &str {
    let name = word.rsplit("->").next().unwrap_or(word);
    name.split('@').next().unwrap_or(name)
}

/// `ltrace -C` prints readable C++ names, but `Call::parse` expects mangled ones. This restores enough
/// of the mangled name: `operator new[](unsigned long)` becomes `_Zna`.
fn with_mangled_names(line: &str) -> Cow<'_, str> {
    mangle_operator(line).map_or(Cow::Borrowed(line), Cow::Owned)
}

fn mangle_operator(line: &str) -> Option<String> {
    let (before, rest) = line.split_once("operator ")?;
    let (name, rest) = rest.split_once('(')?;
    let (parameters, after) = rest.split_once(')')?;
    let start = match name {
        "new" => "_Znw",
        "new[]" => "_Zna",
        "delete" => "_Zdl",
        "delete[]" => "_Zda",
        _ => return None,
    };
    let end = if parameters.contains("align_val_t") {
        "align_val_t"
    } else if parameters.ends_with(", void*") {
        "PvS_"
    } else {
        ""
    };
    Some(format!("{before}{start}{end}{after}"))
}

/// The allocator's call on this line, and the text after its arguments. A string that the program
/// prints may look like a call, so the search stops at the first quote.
fn find_call<'a>(line: &'a str, output: &mut Output) -> Option<(OpenCall, &'a str)> {
    let unquoted = line.split('"').next()?;
    unquoted.match_indices('(').find_map(|(bracket, _)| call_at(line, bracket, output))
}

/// Like `find_call`, for the call whose opening bracket is at this index.
fn call_at<'a>(line: &'a str, bracket: usize, output: &mut Output) -> Option<(OpenCall, &'a str)> {
    let mut words_before = line[..bracket].split_whitespace().rev();
    let word = words_before.next()?;
    let after = &line[bracket + 1..];
    let (arguments, rest) = after.split_at(after.find([')', '<'])?);
    // A call has no space before its bracket, and has a result or `<unfinished ...>` after it.
    if !line[..bracket].ends_with(word) || !rest.contains(['=', '<']) {
        return None;
    }
    let name = function_name(word);
    let mut call = Call::parse(name, arguments)?;
    let module = word.rsplit_once("->").map(|(module, _)| module);
    // `ltrace -e` gives the C library's own calls of realloc the name calloc.
    if name == "calloc"
        && module.is_some_and(|module| module.starts_with("libc.so"))
        && let Some(realloc @ Call::Request { old, .. }) = Call::parse("realloc", arguments)
        && (old == 0 || old >= LOWEST_ADDRESS && old.is_multiple_of(8))
    {
        output.notes.count(NoteKind::ReallocAsCalloc);
        call = realloc;
    }
    let address = words_before.next().filter(|word| word.starts_with("[0x"));
    let caller = match (module, address) {
        (Some(module), Some(address)) => Some(format!("{module}:{address}")),
        _ => module.or(address).map(String::from),
    };
    let line = output.notes.line;
    Some((OpenCall { name: name.into(), call, caller, line, is_counted: false }, rest))
}

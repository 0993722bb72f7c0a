//! The log of `valgrind --trace-malloc=yes`, with lines such as `--PID-- malloc(100) = 0x4A43040`.
//!
//! Valgrind writes a call and its result separately, so a warning or another thread's call can come
//! between them. This file reads the calls and the results, and `pairing.rs` matches them up. The
//! program's own output can stand in front of the `--PID--`.
//!
//! What each function prints is defined in valgrind's vg_replace_malloc.c, and varies by version:
//!
//! | Call | Older versions | Newer versions |
//! |---|---|---|
//! | realloc of NULL | `realloc(0x0,5)malloc(5) = 0x40` | `realloc(0x0,5) = 0x40` |
//! | realloc to 0 | `realloc(0x40,0)free(0x40)`, then `= 0` | `realloc(0x40,0) = 0x0` |
//! | reallocarray | as realloc | the call, and its result twice |
//! | posix_memalign, aligned_alloc | as memalign, or with no result | the call and its result |
//! | valloc | as memalign, or nothing | only the result, so the size is unknown |

use super::call::{Call, parse_value};
use super::pairing::{Event, Pairing, PendingCall};
use super::{Format, InUseAtExit, Output};
use crate::replay::{NoteKind, Problem};

#[derive(Default)]
pub struct Valgrind {
    /// The PID to replay: the one in valgrind's opening lines, or else the first that makes a call.
    process: Option<u64>,
    pairing: Pairing,
    /// Whether that process has written a call, and not yet the result that ends its line.
    is_mid_line: bool,
    /// Whether a realloc of NULL is followed by a malloc, as in the older versions in the table above.
    /// Only the malloc is then replayed. The latest such realloc that shows either form decides.
    realloc_calls_malloc: bool,
}

/// Text that starts with `name(arguments)`.
struct CallText<'a> {
    name: &'a str,
    arguments: &'a str,
    /// What follows the closing bracket.
    rest: &'a str,
}

/// Text that follows a prefix such as `--1234--`.
struct Prefixed<'a> {
    process: u64,
    text: &'a str,
}

impl Format for Valgrind {
    fn read(&mut self, line: &str, output: &mut Output) -> Result<(), Problem> {
        if let Some(Prefixed { process, text }) = next_prefix(line, "==") {
            self.read_message(process, text.trim(), output);
        }
        let mut rest = line;
        // A result has no prefix if another process wrote its own line in the middle of ours.
        if line.starts_with(" = ") && self.is_mid_line {
            rest = self.read_calls(line, output);
        }
        while let Some(Prefixed { process, text }) = next_prefix(rest, "--") {
            rest = text;
            let call = || CallText::parse(text.trim_start());
            if self.process.is_none() && call().is_some_and(|text| text.call().is_some()) {
                self.process = Some(process);
            }
            if self.process == Some(process) {
                rest = self.read_calls(text, output);
            } else if self.process.is_some() && call().is_some() {
                output.notes.count(NoteKind::OtherProcess);
            }
        }
        Ok(())
    }

    fn finish(&mut self, output: &mut Output) {
        self.pairing.finish(output);
        if let Some(process) = self.process
            && output.notes.has(NoteKind::OtherProcess)
        {
            output.notes.caveat(format!(
                "the first process is {process}; --log-file=prog.%p.log gives each a log of its own"
            ));
        }
    }
}

impl Valgrind {
    /// Reads one of valgrind's `==PID==` lines. Only the banner and the heap summary matter.
    fn read_message(&mut self, process: u64, text: &str, output: &mut Output) {
        if text.starts_with("Memcheck, a") || text.starts_with("Command: ") {
            self.process.get_or_insert(process);
        }
        if self.process == Some(process)
            && let Some(totals) = parse_summary(text)
        {
            output.in_use_at_exit = Some(totals);
        }
    }

    /// Reads the calls and the result at the start of `text`, and returns what follows them.
    fn read_calls<'a>(&mut self, mut text: &'a str, output: &mut Output) -> &'a str {
        loop {
            text = text.trim_start();
            if let Some(after_equals) = text.strip_prefix('=')
                && !after_equals.starts_with('=')
            {
                let (result, rest) = split_word(after_equals.trim_start());
                self.is_mid_line = false;
                if let Some(result) = parse_value(result) {
                    self.pairing.add(Event::Result(result), output);
                }
                return rest;
            }
            let Some(call) = CallText::parse(text) else {
                if is_cut_off_call(text) {
                    output.notes.count(NoteKind::Unreadable);
                }
                return text;
            };
            if let Some(event) = self.event_for(&call, output) {
                self.is_mid_line = !matches!(event, Event::Free(_));
                self.pairing.add(event, output);
            }
            text = call.rest;
        }
    }

    /// Turns a call into an event for the pairing. Returns `None` if the call has no effect of its own,
    /// and no result will follow for it.
    fn event_for(&mut self, text: &CallText<'_>, output: &mut Output) -> Option<Event> {
        let Some(call) = text.call() else {
            return event_for_other_function(text, output);
        };
        let (old, size) = match call {
            Call::Free { address } => return Some(Event::Free(address)),
            Call::Request { old, size, .. } => (old, size),
        };
        let is_realloc = text.name.contains("realloc");
        // A calloc or a reallocarray whose product overflows may return before it prints a result.
        let multiplies = text.name.ends_with("calloc") || text.name == "reallocarray";
        if multiplies && size == u64::MAX && !text.has_result() {
            output.notes.count(NoteKind::FailedInProgram);
            return None;
        }
        if is_realloc && old == 0 {
            if text.has_result() {
                self.realloc_calls_malloc = false;
            } else if text.next_call() == Some(call) {
                self.realloc_calls_malloc = true;
            }
            if self.realloc_calls_malloc {
                return None;
            }
        }
        if is_realloc && size == 0 && text.next_call() == Some(Call::Free { address: old }) {
            return Some(Event::Call(PendingCall::WITHOUT_EFFECT));
        }
        if text.name == "posix_memalign" || text.name == "aligned_alloc" {
            return Some(Event::MaybeSilent(call));
        }
        let repeats_result = text.name == "reallocarray" || text.name == "reallocf";
        Some(Event::Call(PendingCall { request: Some(call), repeats_result }))
    }
}

/// Handles a function that is not known to allocate or free.
fn event_for_other_function(text: &CallText<'_>, output: &mut Output) -> Option<Event> {
    let prints_result = match text.name {
        "mallinfo" | "mallinfo2" => false,
        "malloc_usable_size" => parse_value(text.arguments) != Some(0),
        _ => {
            // Valgrind's debugging messages look like calls too, but more words follow those.
            if text.has_result() || text.rest.trim().is_empty() {
                output.notes.count(NoteKind::UnknownFunction);
            }
            text.has_result()
        }
    };
    if prints_result { Some(Event::Call(PendingCall::WITHOUT_EFFECT)) } else { None }
}

impl<'a> CallText<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let (name, rest) = split_word(text);
        let inside = rest.strip_prefix('(')?;
        // On macOS, the arguments of `malloc_type_malloc` have brackets of their own.
        let mut depth = 1;
        for (index, character) in inside.char_indices() {
            match character {
                '(' => depth += 1,
                ')' if depth > 1 => depth -= 1,
                ')' => {
                    return Some(Self {
                        name,
                        arguments: &inside[..index],
                        rest: &inside[index + 1..],
                    });
                }
                _ => {}
            }
        }
        None
    }

    /// macOS has variants of the usual functions, such as `malloc_type_free(ADDRESS)` and
    /// `malloc_zone_malloc(ZONE, SIZE)`. Each is read as the usual function.
    fn call(&self) -> Option<Call> {
        let name = self.name.strip_prefix("malloc_type_").unwrap_or(self.name);
        if let Some(name) = name.strip_prefix("malloc_zone_").or(name.strip_prefix("zone_")) {
            let (_zone, arguments) = self.arguments.split_once(',')?;
            return Call::parse(name, arguments);
        }
        Call::parse(name, self.arguments)
    }

    fn has_result(&self) -> bool {
        self.rest.trim_start().starts_with("= ")
    }

    fn next_call(&self) -> Option<Call> {
        Self::parse(self.rest)?.call()
    }
}

/// Whether `text` is like `malloc(10`, as at the end of a log whose program was killed.
fn is_cut_off_call(text: &str) -> bool {
    let (name, rest) = split_word(text);
    !name.is_empty() && rest.starts_with('(')
}

/// Reads `in use at exit: 1,010 bytes in 2 blocks`.
fn parse_summary(text: &str) -> Option<InUseAtExit> {
    let summary = text.strip_prefix("in use at exit: ")?.replace(',', "");
    let (bytes, blocks) = summary.strip_suffix(" blocks")?.split_once(" bytes in ")?;
    Some(InUseAtExit { bytes: bytes.parse().ok()?, blocks: blocks.parse().ok()? })
}

/// Finds the next `--PID--` or `--TIME PID--` in `text`. `marks` is "--" or "==".
fn next_prefix<'a>(mut text: &'a str, marks: &str) -> Option<Prefixed<'a>> {
    loop {
        // Skip only one character, since the program's output may have ended in a `-` of its own.
        text = &text[text.find(marks)? + 1..];
        let inside = &text[1..];
        let length = inside.find(|next: char| !next.is_ascii_digit() && !":. ".contains(next))?;
        if let Some(after) = inside[length..].strip_prefix(marks)
            && let Ok(process) = inside[..length].rsplit(' ').next()?.parse()
        {
            return Some(Prefixed { process, text: after });
        }
    }
}

/// Splits `text` after the name or the number that it starts with.
fn split_word(text: &str) -> (&str, &str) {
    let end = text.find(|next: char| !next.is_ascii_alphanumeric() && next != '_');
    text.split_at(end.unwrap_or(text.len()))
}

//! `valgrind --trace-malloc=yes`: `--PID-- malloc(100) = 0x4A43040`.
//!
//! A call and its result are written apart, so a warning or another call can come between them.
//! The program's own output can stand in front of the `--PID--`.

use super::call::{Call, value};
use super::pairing::{Event, Pairing};
use super::{Format, InUseAtExit, Output};
use crate::replay::{NoteKind, Problem};

#[derive(Default)]
pub struct Valgrind {
    /// The one in the banner, or without a banner the first that makes a call.
    process: Option<u64>,
    pairing: Pairing,
    /// Whether our process is in the middle of a line.
    is_open: bool,
}

impl Format for Valgrind {
    fn read(&mut self, line: &str, output: &mut Output) -> Result<(), Problem> {
        if let Some((process, text)) = next_prefix(line, "==") {
            self.read_remark(process, text.trim(), output);
        }
        let mut rest = line;
        // The rest of a line that another process wrote into.
        if line.starts_with(" = ") && self.is_open {
            rest = self.read_calls(line, output);
        }
        while let Some((process, after)) = next_prefix(rest, "--") {
            rest = after;
            let call = call_at(after.trim_start());
            if call.is_some_and(|(name, arguments, _)| Call::of(name, arguments).is_some()) {
                self.process.get_or_insert(process);
            }
            if self.process == Some(process) {
                rest = self.read_calls(after, output);
            } else if call.is_some() && self.process.is_some() {
                output.notes.count(NoteKind::OtherProcess);
            }
        }
        Ok(())
    }

    fn finish(&mut self, output: &mut Output) {
        self.pairing.finish(output);
        if let Some(process) = self.process.filter(|_| output.notes.has(NoteKind::OtherProcess)) {
            output.notes.caveat(format!(
                "the first process is {process}; --log-file=prog.%p.log gives each a log of its own"
            ));
        }
    }
}

impl Valgrind {
    fn read_remark(&mut self, process: u64, text: &str, output: &mut Output) {
        if text.starts_with("Memcheck, a") || text.starts_with("Command: ") {
            self.process.get_or_insert(process);
        }
        let summary =
            text.strip_prefix("in use at exit: ").filter(|_| self.process == Some(process));
        let totals = summary.and_then(|summary| {
            let summary = summary.replace(',', "");
            let (bytes, blocks) = summary.strip_suffix(" blocks")?.split_once(" bytes in ")?;
            Some(InUseAtExit { bytes: bytes.parse().ok()?, blocks: blocks.parse().ok()? })
        });
        output.in_use_at_exit = totals.or(output.in_use_at_exit);
    }

    /// Returns what follows them.
    fn read_calls<'a>(&mut self, mut text: &'a str, output: &mut Output) -> &'a str {
        loop {
            text = text.trim_start();
            if let Some(result) = text.strip_prefix('=').filter(|result| !result.starts_with('=')) {
                let (result, rest) = split_name(result.trim_start());
                self.is_open = false;
                if let Some(result) = value(result) {
                    self.pairing.add(Event::Result(result), output);
                }
                return rest;
            }
            let Some((name, arguments, rest)) = call_at(text) else {
                return text;
            };
            text = rest;
            let event = match Call::of(name, arguments) {
                // It is passed on: `realloc(0x0,5)malloc(5) = 0x...`, `realloc(0x...,0)free(0x...)`.
                Some(Call::Request { old: 0, .. }) if name.starts_with("realloc") => continue,
                Some(Call::Request { size: 0, .. }) if rest.starts_with("free(") => {
                    Event::Call(None)
                }
                // A calloc whose size overflows prints no result.
                Some(Call::Request { size: u64::MAX, .. })
                    if name == "calloc" && !rest.starts_with(" =") =>
                {
                    output.notes.count(NoteKind::FailedInProgram);
                    continue;
                }
                Some(call) if ["posix_memalign", "aligned_alloc"].contains(&name) => {
                    Event::MaybeSilent(call)
                }
                None if !rest.starts_with(" =") && name != "malloc_usable_size" => continue,
                call => Event::Call(call),
            };
            self.is_open = !matches!(event, Event::Call(Some(Call::Free { .. })));
            self.pairing.add(event, output);
        }
    }
}

/// The process of the next `--PID--` or `--TIME PID--` between such marks, and what follows it.
fn next_prefix<'a>(mut text: &'a str, marks: &str) -> Option<(u64, &'a str)> {
    loop {
        text = &text[text.find(marks)? + 1..];
        let inside = &text[1..];
        let length = inside.find(|next: char| !next.is_ascii_digit() && !":. ".contains(next))?;
        if let Some(after) = inside[length..].strip_prefix(marks)
            && let Some(process) = inside[..length].rsplit(' ').next()?.parse().ok()
        {
            return Some((process, after));
        }
    }
}

fn split_name(text: &str) -> (&str, &str) {
    text.split_at(
        text.find(|next: char| !next.is_ascii_alphanumeric() && next != '_').unwrap_or(text.len()),
    )
}

/// The name and the arguments of the call that `text` begins with, and what follows.
fn call_at(text: &str) -> Option<(&str, &str, &str)> {
    let (name, rest) = split_name(text);
    let (arguments, rest) = rest.strip_prefix('(')?.split_once(')')?;
    Some((name, arguments, rest))
}

//! `valgrind --trace-malloc=yes`: `--PID-- malloc(100) = 0x4A43040`.
//!
//! A call and its result are written apart, so a warning or another call can come between them.
//! The program's own output can stand in front of the `--PID--`.

use super::call::{Call, value};
use super::{Format, Output};
use crate::command::trace::{Oddity, Problem};

/// More can wait only if the log is damaged.
const MOST_WAITING: usize = 1024;

#[derive(Default)]
pub struct Valgrind {
    /// The first process that made a call.
    process: Option<u64>,
    /// The calls whose results are still to come, newest last. `None` is one that allocates nothing.
    waiting: Vec<Option<Call>>,
    /// Whether another process has written into the middle of our line.
    interrupted: bool,
}

impl Format for Valgrind {
    fn read(&mut self, line: &str, output: &mut Output) -> Result<(), Problem> {
        let mut rest = line;
        if line.starts_with(" = ") && std::mem::take(&mut self.interrupted) {
            rest = self.read_calls(line, output);
        }
        while let Some((process, after)) = next_prefix(rest) {
            rest = after;
            if self.process.is_none()
                && call_at(after.trim_start())
                    .is_some_and(|(name, arguments, _)| Call::of(name, arguments).is_some())
            {
                self.process = Some(process);
            }
            if self.process == Some(process) {
                rest = self.read_calls(after, output);
            } else if self.process.is_some() && call_at(after.trim_start()).is_some() {
                self.interrupted = !self.waiting.is_empty();
                output.tally.count(Oddity::OtherProcess);
            }
        }
        Ok(())
    }
}

impl Valgrind {
    /// Returns what follows them.
    fn read_calls<'a>(&mut self, mut text: &'a str, output: &mut Output) -> &'a str {
        loop {
            text = text.trim_start();
            if let Some(result) = text.strip_prefix('=').filter(|result| !result.starts_with('=')) {
                let (result, rest) = split_name(result.trim_start());
                if let Some(result) = value(result)
                    && let Some(Some(call)) = self.waiting.pop()
                {
                    call.finish(result, None, output);
                }
                return rest;
            }
            let Some((name, arguments, rest)) = call_at(text) else {
                return text;
            };
            text = rest;
            match Call::of(name, arguments) {
                Some(free @ Call::Free { .. }) => free.finish(0, None, output),
                // It is passed on: `realloc(0x0,5)malloc(5) = 0x...`, `realloc(0x...,0)free(0x...)`.
                Some(Call::Request { old: 0, .. })
                    if name.starts_with("realloc") && rest.starts_with("malloc(") => {}
                Some(Call::Request { size: 0, .. }) if rest.starts_with("free(") => {
                    self.waiting.push(None)
                }
                // A calloc whose size overflows prints no result.
                Some(Call::Request { size: u64::MAX, .. })
                    if name == "calloc" && !rest.starts_with(" =") =>
                {
                    output.tally.count(Oddity::FailedInProgram);
                }
                Some(request) => self.waiting.push(Some(request)),
                None if rest.starts_with(" =") => self.waiting.push(None),
                None => {}
            }
            if self.waiting.len() > MOST_WAITING {
                self.waiting.remove(0);
            }
        }
    }
}

/// The process of the next `--PID--` or `--TIME PID--`, and what follows it.
fn next_prefix(mut text: &str) -> Option<(u64, &str)> {
    loop {
        text = &text[text.find("--")? + 1..];
        let inside = &text[1..];
        let length = inside.find(|next: char| !next.is_ascii_digit() && !":. ".contains(next))?;
        if let Some(after) = inside[length..].strip_prefix("--")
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

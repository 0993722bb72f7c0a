//! ltrace: `prog->malloc(100) = 0x55a80f0932a0`, after any of a thread, a time and a caller.
//!
//! A call that another one interrupts ends in `<unfinished ...>`, and gets its result from a later
//! `<... malloc resumed> ) = 0x...`.

use std::collections::HashMap;

use super::call::{Call, value};
use super::{Format, Output};
use crate::command::trace::{Oddity, Op, Problem};

/// The allocator's functions call each other only a few deep. More are calls that never returned.
const DEEPEST: usize = 8;

#[derive(Default)]
pub struct Ltrace {
    /// By thread, innermost last.
    unfinished: HashMap<u64, Vec<Started>>,
}

struct Started {
    name: String,
    call: Call,
    caller: Option<String>,
    /// Whether a call inside it did its work, as malloc does for `new`.
    is_done: bool,
}

impl Format for Ltrace {
    fn read(&mut self, line: &str, output: &mut Output) -> Result<(), Problem> {
        let first = line.trim_start().trim_start_matches("[pid").trim_start();
        let thread = first.split([' ', ']']).next().and_then(|word| word.parse().ok()).unwrap_or(0);
        let mut stack = self.unfinished.remove(&thread).unwrap_or_default();
        if let Some((name, rest)) =
            line.split_once("<... ").and_then(|(_, rest)| rest.split_once(" resumed>"))
        {
            if let Some(index) = stack.iter().rposition(|started| started.name == function(name)) {
                stack.drain(index..).take(1).for_each(|started| started.finish(rest, output));
            }
        } else if let Some((mut started, rest)) = call_in(line) {
            // A free counts from its start, since another thread may get the address before it returns.
            if let Call::Free { .. } = started.call {
                if stack.iter().all(|outer| outer.call != started.call) {
                    started.call.finish(0, None, output);
                }
                started.is_done = true;
            }
            stack.iter_mut().for_each(|outer| outer.is_done |= outer.is_served_by(started.call));
            if rest.contains("<unfinished") {
                stack.drain(..stack.len().saturating_sub(DEEPEST));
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
}

impl Started {
    /// A realloc that merely frees its old region inside has still to give its result.
    fn is_served_by(&self, inner: Call) -> bool {
        matches!((self.call, inner), (_, Call::Request { .. }) | (Call::Request { size: 0, .. }, _))
    }

    fn finish(self, rest: &str, output: &mut Output) {
        let result =
            rest.rsplit_once("= ").and_then(|(_, result)| value(result.split_whitespace().next()?));
        match (self.call, result.filter(|_| !self.is_done)) {
            // It returns a status, and stores the address where ltrace does not look.
            (Call::Request { size, alignment, .. }, Some(0)) if self.name == "posix_memalign" => {
                output.tally.count(Oddity::AddressNotShown);
                output
                    .push(Op::Returned { old: 0, new: 0, size, alignment }, self.caller.as_deref());
            }
            (_, Some(_)) if self.name == "posix_memalign" => {
                output.tally.count(Oddity::FailedInProgram)
            }
            (call, Some(result)) => call.finish(result, self.caller.as_deref(), output),
            (_, None) if self.is_done => {}
            (_, None) => output.tally.count(Oddity::Unreadable),
        }
    }
}

/// From `prog->malloc` or `malloc@libc.so.6`, `malloc`.
fn function(word: &str) -> &str {
    let name = word.rsplit("->").next().unwrap_or(word);
    name.split('@').next().unwrap_or(name)
}

/// The allocator's call on this line, and what follows its arguments. Quoted text is not searched.
fn call_in(line: &str) -> Option<(Started, &str)> {
    let unquoted = line.split('"').next()?;
    unquoted.match_indices('(').find_map(|(open, _)| {
        let mut before = line[..open].rsplit([' ', '\t']);
        let (word, rest) = (before.next()?, &line[open + 1..]);
        let (arguments, rest) = rest.split_at(rest.find([')', '<'])?);
        let name = function(word);
        let call = Call::of(name, arguments).filter(|_| rest.contains(['=', '<']))?;
        let module = word.rsplit_once("->").map(|(module, _)| module);
        let caller = match (module, before.next().filter(|word| word.starts_with("[0x"))) {
            (Some(module), Some(address)) => Some(format!("{module}:{address}")),
            (module, address) => module.or(address).map(Into::into),
        };
        Some((Started { name: name.into(), call, caller, is_done: false }, rest))
    })
}

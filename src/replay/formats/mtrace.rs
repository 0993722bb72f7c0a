//! glibc's mtrace: `@ CALLER + ADDRESS SIZE`, `-`, `<` with `>`, and `!` for a realloc that failed.

use super::call::{Call, value};
use super::script::is_blank;
use super::{Format, Output};
use crate::replay::{NoteKind, Problem};

#[derive(Default)]
pub struct Mtrace {
    /// From a `<`, until its `>`.
    resized: u64,
}

impl Format for Mtrace {
    fn read(&mut self, line: &str, output: &mut Output) -> Result<(), Problem> {
        let line = line.trim_matches(is_blank);
        if !line.is_empty() && !line.starts_with('=') && self.read_call(line, output).is_none() {
            output.notes.count(NoteKind::Unreadable);
        }
        Ok(())
    }

    fn finish(&mut self, output: &mut Output) {
        if self.resized != 0 {
            output.notes.count(NoteKind::NoResult);
        }
    }
}

impl Mtrace {
    fn read_call(&mut self, line: &str, output: &mut Output) -> Option<()> {
        // A caller's path may have spaces, but it ends in its address, in brackets.
        let (caller, call) = match line.strip_prefix('@') {
            Some(rest) => rest
                .rfind(']')
                .map(|end| (Some(rest[..=end].trim_start_matches(is_blank)), &rest[end + 1..]))?,
            None => (None, line),
        };
        let mut fields = call.split(is_blank).filter(|field| !field.is_empty());
        let (sign, address) = (fields.next()?, fields.next()?);
        let address = value(address).filter(|_| address.starts_with(['0', '(']))?;
        let request =
            |old: u64, size: &str| Some(Call::Request { old, size: value(size)?, alignment: None });
        match (sign, fields.next(), fields.next()) {
            ("+", Some(size), None) => request(0, size)?.finish(address, caller, output),
            ("-", None, _) => Call::Free { address }.finish(0, None, output),
            ("<", None, _) => self.resized = address,
            (">", Some(size), None) => {
                request(std::mem::take(&mut self.resized), size)?.finish(address, caller, output)
            }
            ("!", Some(_), None) => output.notes.count(NoteKind::FailedInProgram),
            _ => return None,
        }
        Some(())
    }
}

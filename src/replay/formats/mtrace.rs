//! The log of glibc's mtrace. Each line may start with `@ CALLER`, and goes on with one of these:
//!
//! | Text | Call |
//! |---|---|
//! | `+ ADDRESS SIZE` | malloc |
//! | `- ADDRESS` | free |
//! | `< OLD`, and on the next line `> NEW SIZE` | realloc |
//! | `! OLD SIZE` | a realloc that failed |

use super::call::{Call, parse_value};
use super::script::is_blank;
use super::{Format, Output};
use crate::replay::{NoteKind, Problem};

#[derive(Default)]
pub struct Mtrace {
    /// The address on a `<` line whose `>` line has not come yet, or else 0.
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
    /// Returns `None` if the line is not one of mtrace's.
    fn read_call(&mut self, line: &str, output: &mut Output) -> Option<()> {
        // A caller's path may have spaces, but it ends in its address, in brackets.
        let mut caller = None;
        let mut call = line;
        if let Some(rest) = line.strip_prefix('@') {
            let end = rest.rfind(']')? + 1;
            caller = Some(rest[..end].trim_start_matches(is_blank));
            call = &rest[end..];
        }
        let mut fields = call.split(is_blank).filter(|field| !field.is_empty());
        let sign = fields.next()?;
        // An address is `0x...` or `(nil)`, so a line such as `- 5` is the program's own output.
        let address = parse_value(fields.next().filter(|field| field.starts_with(['0', '(']))?)?;
        let request = |old: u64, size: &str| {
            Some(Call::Request { old, size: parse_value(size)?, alignment: None })
        };
        match (sign, fields.next(), fields.next()) {
            ("+", Some(size), None) => request(0, size)?.emit(address, caller, output),
            ("-", None, _) => Call::Free { address }.emit(0, None, output),
            ("<", None, _) => self.resized = address,
            (">", Some(size), None) => {
                request(std::mem::take(&mut self.resized), size)?.emit(address, caller, output)
            }
            ("!", Some(_), None) => output.notes.count(NoteKind::FailedInProgram),
            _ => return None,
        }
        Some(())
    }
}

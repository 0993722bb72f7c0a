//! The log of a `Recorded` allocator. Each entry, such as `mmHeap(a 20000400 100 8)`, may stand
//! anywhere in a line, since the firmware's logger adds text of its own.

use super::call::Call;
use super::{Format, Output};
use crate::global::recorded::MARK;
use crate::replay::{NoteKind, Problem};

pub struct Recorded;

impl Format for Recorded {
    fn read(&mut self, line: &str, output: &mut Output) -> Result<(), Problem> {
        for text in line.split(MARK).skip(1) {
            if read_entry(text, output).is_none() {
                output.notes.count(NoteKind::Unreadable);
            }
        }
        Ok(())
    }
}

/// Reads the text after `mmHeap(`. Returns `None` if it is garbled, or lacks its closing bracket.
fn read_entry(text: &str, output: &mut Output) -> Option<()> {
    let fields: Vec<&str> = text.split_once(')')?.0.split_whitespace().collect();
    let address = |text: &str| u64::from_str_radix(text, 16).ok();
    let request = |old: u64, size: &str, alignment: &str| {
        let alignment =
            alignment.parse().ok().filter(|alignment: &u64| alignment.is_power_of_two())?;
        Some(Call::Request { old, size: size.parse().ok()?, alignment: Some(alignment) })
    };
    match fields[..] {
        ["a", new, size, alignment] => {
            request(0, size, alignment)?.emit(address(new)?, None, output)
        }
        ["r", new, size, alignment, old] => {
            request(address(old)?, size, alignment)?.emit(address(new)?, None, output);
        }
        ["f", old] => Call::Free { address: address(old)? }.emit(0, None, output),
        _ => return None,
    }
    Some(())
}

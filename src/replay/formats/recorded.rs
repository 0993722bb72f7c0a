//! The lines of a `Recorded` allocator, wherever they stand: `mmHeap(a 20000400 100 8)`.

use super::call::Call;
use super::{Format, Output};
use crate::recorded::MARK;
use crate::replay::{NoteKind, Problem};

pub struct Recorded;

impl Format for Recorded {
    fn read(&mut self, line: &str, output: &mut Output) -> Result<(), Problem> {
        for text in line.split(MARK).skip(1) {
            match call(text) {
                Some((call, result)) => call.finish(result, None, output),
                None => output.notes.count(NoteKind::Unreadable),
            }
        }
        Ok(())
    }
}

/// With its result. The closing bracket shows that the line is whole.
fn call(text: &str) -> Option<(Call, u64)> {
    let fields: Vec<&str> = text.split_once(')')?.0.split_whitespace().collect();
    let address = |text: &str| u64::from_str_radix(text, 16).ok();
    let request = |old: u64, size: &str, alignment: &str| {
        let alignment =
            alignment.parse().ok().filter(|alignment: &u64| alignment.is_power_of_two())?;
        Some(Call::Request { old, size: size.parse().ok()?, alignment: Some(alignment) })
    };
    Some(match fields[..] {
        ["a", new, size, alignment] => (request(0, size, alignment)?, address(new)?),
        ["r", new, size, alignment, old] => {
            (request(address(old)?, size, alignment)?, address(new)?)
        }
        ["f", old] => (Call::Free { address: address(old)? }, 0),
        _ => return None,
    })
}

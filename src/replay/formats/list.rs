//! The lists of the OSTEP textbook: `+SIZE` allocates, and `-N` frees allocation N, counted from 0.

use super::script::parse_field;
use super::{Format, Output};
use crate::replay::{NoteKind, Op, Problem};

#[derive(Default)]
pub struct List {
    /// How many `+` items have been read.
    allocations: u64,
}

impl Format for List {
    fn read(&mut self, item: &str, output: &mut Output) -> Result<(), Problem> {
        let op = match item.split_at_checked(1) {
            Some(("+", size)) => {
                self.allocations += 1;
                Op::Allocate { id: self.allocations - 1, size: parse_field(Some(size), "size")? }
            }
            Some(("-", id)) => Op::Free { id: parse_field(Some(id), "id")? },
            _ => return Err(Problem::UnknownItem),
        };
        if matches!(op, Op::Free { id } if id >= self.allocations) {
            output.notes.count(NoteKind::NoSuchAllocation);
        }
        output.push(op, None);
        Ok(())
    }

    fn is_log(&self) -> bool {
        false
    }
}

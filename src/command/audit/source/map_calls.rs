//! What a CMPT201 source adds to a run: its map is judged after each call.

use super::heap_calls::HeapCalls;
use super::run::Halt;
use super::wire::Other;
use crate::command::audit::failure::{Symptom, Verdict};
use crate::command::audit::judges::common::Region;
use crate::command::audit::judges::map::{self, Command};
use crate::memmanager::bytes::arena::Image;
use crate::memmanager::{Chunk, Memory};

/// What is known of a CMPT201 subject.
#[derive(Clone, Copy)]
pub struct MapFacts {
    pub is_ours: bool,
    pub gives_relp: bool,
}

impl HeapCalls<'_, '_> {
    /// Takes in what the driver wrote into a new region, and at the start the first map.
    pub fn refresh_map(&mut self) -> Result<(), Halt> {
        if self.map_facts.is_some_and(|facts| facts.is_ours) {
            let bytes = self.run.ask_other(Other::Map, 0)?.data;
            self.map = Memory::from_bytes(&bytes).ok().map(Box::new);
        }
        Ok(())
    }

    /// Returns the chunk that was allocated.
    pub fn judge_map(&mut self, command: Command) -> Result<Option<Chunk>, Halt> {
        let Some(before) = self.map.take() else {
            return Ok(None);
        };
        let bytes = self.run.ask_other(Other::Map, 0)?.data;
        let image: &Image =
            bytes[..].try_into().map_err(|_| Verdict::new(Symptom::NoMap, "lost myMemory"))?;
        let (after, taken) = map::judge(&before, command, image).map_err(|verdict| Verdict {
            message: format!("is wrong: {}", verdict.message),
            ..verdict
        })?;
        self.map = Some(after.memory);
        Ok(taken)
    }

    pub fn judge_address(&self, taken: Option<Chunk>, region: &Region) -> Result<(), Verdict> {
        let right = taken.map_or(0, |chunk| chunk.address.0 as u64);
        let found =
            if self.granted { region.start.wrapping_sub(self.run.judge.heap.start) } else { 0 };
        if self.map.is_none() || found == right {
            return Ok(());
        }
        let message = format!(
            "returned the offset {}, and by its own map must return {right}",
            found.cast_signed()
        );
        let check = format!(
            "{} == {}",
            region.pointer,
            if right == 0 { "0".into() } else { format!("audit_low + {right}") }
        );
        Err(Verdict::new(Symptom::WrongAnswer, message).checked_by(check))
    }
}

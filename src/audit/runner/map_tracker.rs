//! What a CMPT201 source adds to a run: its map is judged after each call.

use super::case_run::{Halt, Run};
use super::messages::Other;
use crate::audit::judge::map::{self, Command};
use crate::audit::judge::regions::Region;
use crate::audit::model::finding::{Symptom, Verdict};
use crate::audit::model::rules::Rule;
use crate::memmanager::bytes::arena::Image;
use crate::memmanager::{Chunk, Memory, Place};

#[derive(Clone, Default)]
pub struct MapWatch {
    /// Whether its memory starts as a map of our format.
    pub is_ours: bool,
    pub gives_relp: bool,
    /// As it was before the current call.
    map: Option<Box<Memory>>,
}

impl MapWatch {
    pub fn new(is_ours: bool, gives_relp: bool) -> Self {
        Self { is_ours, gives_relp, map: None }
    }

    /// Takes in what the driver wrote into a new region, and at the start the first map.
    pub fn refresh(&mut self, run: &mut Run<'_>) -> Result<(), Halt> {
        if self.is_ours {
            self.map = Memory::from_bytes(&run.ask_other(Other::Map, 0)?.data).ok().map(Box::new);
        }
        Ok(())
    }

    pub fn after_free(&mut self, run: &mut Run<'_>, region: &Region) -> Result<(), Halt> {
        let offset = region.start.wrapping_sub(run.judge.area.start) as usize;
        if let Some(Place::Within(chunk)) = self.map.as_ref().map(|map| map.locate(offset)) {
            self.judge(run, Command::Free { chunk })?;
        }
        Ok(())
    }

    /// A refusal is a region that starts at 0.
    pub fn after_allocation(&mut self, run: &mut Run<'_>, region: &Region) -> Result<(), Halt> {
        let taken = self.judge(run, Command::Allocate { size: region.size as usize })?;
        let right = taken.map_or(0, |chunk| chunk.address.0 as u64);
        let found =
            if region.start == 0 { 0 } else { region.start.wrapping_sub(run.judge.area.start) };
        if self.map.is_none() || found == right {
            return Ok(());
        }
        let message = format!(
            "returned the offset {}, and by its own map must return {right}",
            found.cast_signed()
        );
        let right = if right == 0 { "0".into() } else { format!("(char *)myMemory + {right}") };
        let check = format!("{} == {right}", region.pointer);
        Err(Verdict::new(Symptom::WrongAnswer, message).under(Rule::Map).checked_by(check).into())
    }

    /// Returns the chunk that was allocated.
    fn judge(&mut self, run: &mut Run<'_>, command: Command) -> Result<Option<Chunk>, Halt> {
        let Some(before) = self.map.take() else {
            return Ok(None);
        };
        let bytes = run.ask_other(Other::Map, 0)?.data;
        let image: &Image =
            bytes[..].try_into().map_err(|_| Verdict::new(Symptom::NoMap, "lost myMemory"))?;
        let (after, taken) = map::judge(&before, command, image).map_err(|verdict| Verdict {
            message: format!("is wrong: {}", verdict.message),
            ..verdict
        })?;
        self.map = Some(after.memory);
        Ok(taken)
    }
}

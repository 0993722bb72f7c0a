//! Follows the map of a CMPT201 source through a case, and judges it after each call.

use crate::audit::judge::map::{self, Command};
use crate::audit::judge::regions::Region;
use crate::audit::model::finding::{Symptom, Violation};
use crate::audit::model::rules::Rule;
use crate::memmanager::bytes::arena::Image;
use crate::memmanager::{Chunk, Memory, Place};

/// Each method takes the bytes of `myMemory` that came with a reply.
#[derive(Clone)]
pub struct MapTracker {
    /// Whether `myMemory` starts as a map of our format. If not, the harness does not send it, and
    /// nothing is judged here.
    pub is_our_format: bool,
    /// Whether `myMalloc` is declared to return the course's 16-bit `RELP`, and not a pointer.
    pub returns_relp: bool,
    /// The map as it was before the current call.
    before: Option<Box<Memory>>,
}

impl MapTracker {
    pub fn new(is_our_format: bool, returns_relp: bool) -> Self {
        Self { is_our_format, returns_relp, before: None }
    }

    /// Takes a map without judging it: the first one, or one in which the harness has filled a region.
    pub fn accept(&mut self, bytes: &[u8]) {
        self.before = Memory::from_bytes(bytes).ok().map(Box::new);
    }

    /// `map_start` is the address of `myMemory`.
    pub fn judge_free(
        &mut self,
        bytes: &[u8],
        region: &Region,
        map_start: u64,
    ) -> Result<(), Violation> {
        let offset = region.start.wrapping_sub(map_start) as usize;
        if let Some(before) = &self.before
            && let Place::Within(chunk) = before.locate(offset)
        {
            self.judge(bytes, Command::Free { chunk })?;
        }
        Ok(())
    }

    /// A region that starts at 0 stands for a refusal.
    pub fn judge_allocation(
        &mut self,
        bytes: &[u8],
        region: &Region,
        map_start: u64,
    ) -> Result<(), Violation> {
        let taken = self.judge(bytes, Command::Allocate { size: region.size as usize })?;
        let right = taken.map_or(0, |chunk| chunk.address.0 as u64);
        let found = if region.start == 0 { 0 } else { region.start.wrapping_sub(map_start) };
        if self.before.is_none() || found == right {
            return Ok(());
        }
        let message = format!(
            "returned the offset {}, and by its own map must return {right}",
            found.cast_signed()
        );
        let right = if right == 0 { "0".into() } else { format!("(char *)myMemory + {right}") };
        let check = format!("{} == {right}", region.pointer);
        Err(Violation::new(Symptom::WrongAnswer, message).under(Rule::Map).checked_by(check))
    }

    /// Returns the chunk that the command allocated, if it allocated one.
    fn judge(&mut self, bytes: &[u8], command: Command) -> Result<Option<Chunk>, Violation> {
        let Some(before) = self.before.take() else {
            return Ok(None);
        };
        let image: &Image =
            bytes.try_into().map_err(|_| Violation::new(Symptom::NoMap, "lost myMemory"))?;
        let (after, taken) = map::judge(&before, command, image).map_err(|violation| {
            Violation { message: format!("is wrong: {}", violation.message), ..violation }
        })?;
        self.before = Some(after.memory);
        Ok(taken)
    }
}

//! What a source's refusal is held against: its history, and a new heap.

use super::case_run::Halt;
use super::heap_calls::{HeapCalls, MODEST_REQUEST};
use crate::audit::judge::regions::Region;
use crate::audit::model::finding::{Symptom, Verdict};
use crate::audit::model::steps::Kind;
use crate::input::text::count;

impl HeapCalls<'_, '_> {
    pub(super) fn judge_refusal(&mut self, region: &Region, kind: Kind) -> Result<(), Halt> {
        let size = region.size;
        let is_first = self.run.judge.terms.is_own_heap
            && self.run.variables == 1
            && self.run.context.is_none();
        let verdict = match self.wrong_refusal(size, "refused")? {
            _ if kind != Kind::Plain => return Ok(()),
            _ if is_first && size == MODEST_REQUEST as u64 && self.run.call_rule.is_none() => {
                Verdict::new(Symptom::CannotStart, format!("refused {size} bytes on a new heap"))
            }
            Some(verdict) => verdict,
            None => return Ok(()),
        };
        self.run.flag(verdict.checked_by(region.pointer.clone()), Vec::new())
    }

    /// `seen` is what the subject did about these bytes.
    pub(super) fn wrong_refusal(&mut self, size: u64, seen: &str) -> Result<Option<Verdict>, Halt> {
        Ok(match self.history.refusal(size, self.run.is_starved(), &self.run.judge) {
            Some(verdict) if (self.new_heap_grants)(size as usize)? => {
                let message = format!("{seen} {}{}", count(size as usize, "byte"), verdict.message);
                Some(Verdict { message, ..verdict })
            }
            _ => None,
        })
    }
}

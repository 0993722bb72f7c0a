//! The one call that takes a region and gives one.

use super::case_run::Halt;
use super::heap_calls::HeapCalls;
use super::messages::Request;
use crate::audit::model::rules::{Level, Rule};
use crate::audit::model::steps::Kind;

impl HeapCalls<'_, '_> {
    pub(super) fn resize(&mut self, name: usize, size: usize) -> Result<(), Halt> {
        let Some(call) =
            self.interface.realloc.as_ref().filter(|call| size as u64 <= call.largest_size)
        else {
            return Ok(());
        };
        match self.interface.demands.realloc_edges {
            _ if size > 0 && self.regions.contains_key(&name) => {}
            Level::Off => return Ok(()),
            Level::Warning => self.run.context = Some((Rule::Realloc, Level::Warning)),
            Level::Fault => {}
        }
        let old = self.regions.remove(&name);
        old.iter().for_each(|old| self.withdraw(old, true));
        (self.run.call_rule, self.run.transcript.has_realloc) = (Some(Rule::Realloc), true);
        let values = [
            ("$region", old.as_ref().map_or("NULL", |old| &old.variable)),
            ("$size", &self.spelt(size)),
        ];
        let mut region = self.record(call, size as u64, &values);
        let reply = self
            .run
            .ask(Request::Resize, &[old.as_ref().map_or(0, |old| old.start), size as u64])?;
        (region.start, self.granted) = (reply.value, reply.value != 0);
        match old {
            None if !self.granted && size > 0 => return self.judge_refusal(&region, Kind::Plain),
            None if !self.granted => return Ok(()),
            None => self.admit(&region, None)?,
            Some(old) if !self.granted && size == 0 => {
                self.history.may_have_kept |= self.interface.course.is_open();
                self.history.freed(&old);
                return Ok(());
            }
            Some(old) if !self.granted => {
                self.history.granted(&old, &self.run.judge);
                self.run.judge.live.insert(old.start, old.clone());
                self.run.judge_kept(name, &old, &old, false)?;
                region = old;
            }
            Some(old) => {
                self.admit(&region, None)?;
                self.run.judge_kept(name, &old, &region, true)?;
                self.run.judge_copied(&old, &region, &reply.remarks, &self.regions)?;
                if region.start.abs_diff(old.start) >= old.size + region.size
                    || region.start > old.end()
                {
                    self.history.freed(&old);
                }
            }
        }
        self.keep(name, region)
    }
}

//! Has the driver look into a region that was just returned.

use std::collections::HashMap;

use super::case_run::{Halt, Run};
use super::messages::{Message, Remark, Request};
use crate::audit::judge::regions::Region;
use crate::audit::model::finding::{Symptom, Verdict};
use crate::audit::model::rules::Level;

/// Fewer bytes could be equal by chance.
const SURELY_COPIED: u64 = 8;

impl Run<'_> {
    pub fn judge_zeros(
        &mut self,
        Region { start, size, pointer, .. }: &Region,
    ) -> Result<(), Halt> {
        match self.ask(Request::FindNotZero, &[*start, *size])?.value {
            0 => Ok(()),
            found => {
                let message = format!(
                    "returned {size} bytes, of which byte {} is not 0",
                    found.wrapping_sub(*start)
                );
                let check = format!("!audit_not_zero({pointer}, {size})");
                Err(Verdict::new(Symptom::NotZero, message).checked_by(check).into())
            }
        }
    }

    /// After a realloc, `new` must hold the data of `old`.
    pub fn judge_kept(
        &mut self,
        name: usize,
        old: &Region,
        new: &Region,
        granted: bool,
    ) -> Result<(), Halt> {
        let (seed, kept) = (self.seed(name), old.size.min(new.size));
        let changed = self.ask(Request::Compare, &[new.start, old.size, seed, kept])?.value;
        if changed == 0 {
            return Ok(());
        }
        let what = if granted {
            "did not keep the data"
        } else {
            "failed, and did not keep the region as it was"
        };
        let message =
            format!("{what}: byte {} of {} changed", changed.wrapping_sub(new.start), old.variable);
        let check = format!("!audit_changed({}, {}, {seed}, {kept})", new.pointer, old.size);
        Err(Verdict::new(Symptom::DataNotKept, message).checked_by(check).into())
    }

    /// And it must not hold those of a region behind `old` that the call was seen to read.
    pub fn judge_copied(
        &mut self,
        old: &Region,
        new: &Region,
        remarks: &[Message],
        live: &HashMap<usize, Region>,
    ) -> Result<(), Halt> {
        let read = remarks.iter().find(|remark| remark.value == Remark::ReadsRegion as u64);
        let neighbour =
            read.and_then(|read| live.iter().find(|(_, region)| region.start == read.address));
        let (Some(read), Some((&name, neighbour))) = (read, neighbour) else {
            return Ok(());
        };
        let distance = neighbour.start.wrapping_sub(old.start);
        let (seed, length) =
            (self.seed(name), new.size.saturating_sub(distance).min(neighbour.size));
        let copy = [new.start.wrapping_add(distance), neighbour.size, seed, SURELY_COPIED];
        if seed == 0 || length < SURELY_COPIED || self.ask(Request::Compare, &copy)?.value != 0 {
            return Ok(());
        }
        let message = format!(
            "read past the {} bytes of {}, and copied the data of its neighbour {} to byte {distance} of the new region",
            old.size, old.variable, neighbour.variable
        );
        let check = format!(
            "audit_changed((char *){} + {distance}, {}, {seed}, {SURELY_COPIED})",
            new.pointer, neighbour.size
        );
        self.flag(
            Verdict::new(Symptom::NeighbourCopied, message)
                .at_level(Level::Warning)
                .checked_by(check),
            read.stacks.clone(),
        )
    }
}

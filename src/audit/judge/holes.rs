//! Judges a COP4600 hole manager by comparing it with our own, wherever the assignment leaves no choice.

use crate::audit::model::finding::{Symptom, Violation};
use crate::holes::{Hole, HoleManager, best_fit, format_holes, worst_fit};
use crate::input::text::{count, excerpt};

/// Overlooking a hole of more words than this is a bug of its own kind. Its usual cause is a number
/// that is too narrow, or a search that starts from too low an "infinity".
const LONG_HOLE: usize = 4096;

pub struct HoleJudge {
    /// Our manager, which has made the same allocations as the subject.
    model: HoleManager,
    /// Whether nothing has been allocated yet. Until then, a list, a bitmap or a dump may be missing.
    untouched: bool,
}

impl HoleJudge {
    pub fn new(model: HoleManager) -> Self {
        Self { model, untouched: true }
    }

    /// Judges an allocation. `offset` is the subject's result, in bytes from the start of its block,
    /// or `None` for a refusal.
    pub fn allocation(
        &mut self,
        bytes: usize,
        worst: bool,
        offset: Option<i64>,
    ) -> Result<(), Violation> {
        let word_size = self.model.word_size();
        let words = bytes.div_ceil(word_size);
        let holes = self.model.holes();
        let chosen = if worst { worst_fit(words, holes) } else { best_fit(words, holes) };
        let right = holes.iter().find(|hole| Some(hole.offset) == chosen);
        let request = format!("{} ({})", count(bytes, "byte"), count(words, "word"));
        let (right, offset) = match (right, offset) {
            (Some(right), Some(offset)) => (right, offset),
            (None, None) => return Ok(()),
            (Some(&Hole { offset, words }), None) => {
                let symptom = if words > LONG_HOLE {
                    Symptom::RefusedLongHole
                } else {
                    Symptom::WrongRefusal
                };
                let message = format!("refused {request}, but the hole [{offset}, {words}] fits");
                return Err(Violation::new(symptom, message));
            }
            (None, Some(_)) => {
                let message =
                    format!("granted {request}, but no hole fits: they are {}", listed(holes));
                return Err(Violation::new(Symptom::NoRefusal, message));
            }
        };
        // Of several holes that are equally long, the subject may take any.
        let is_taken =
            |hole: &&Hole| hole.words == right.words && (hole.offset * word_size) as i64 == offset;
        let Some(&taken) = holes.iter().find(is_taken) else {
            let message = format!(
                "placed {request} at byte {offset}, but the {} fit among {} is at word {}, which is byte {}",
                if worst { "worst" } else { "best" },
                listed(holes),
                right.offset,
                right.offset * word_size
            );
            return Err(Violation::new(Symptom::WrongFit, message));
        };
        self.untouched = false;
        // This cannot fail, since the hole fits.
        let _ = self.model.allocate(bytes, |_, _| Some(taken.offset));
        Ok(())
    }

    /// Follows a free. `offset` is in bytes from the start of the block.
    pub fn free(&mut self, offset: usize) {
        // This fails only if the subject has moved its block. Its list will then be found wrong.
        let _ = self.model.free(offset / self.model.word_size());
    }

    /// What `getList` must return: the number of holes, and then each hole's offset and length.
    pub fn right_list(&self) -> Vec<u16> {
        let pairs = self.model.holes().iter().flat_map(|hole| [hole.offset, hole.words]);
        [self.model.holes().len()].into_iter().chain(pairs).map(|number| number as u16).collect()
    }

    /// Judges the result of `getList`. `bytes` is empty if that was null.
    pub fn list(&self, bytes: &[u8]) -> Result<(), Violation> {
        let (pairs, _) = bytes.as_chunks::<2>();
        let found: Vec<u16> = pairs.iter().map(|&pair| u16::from_ne_bytes(pair)).collect();
        let right = self.right_list();
        let is_empty = matches!(found[..], [] | [0] | [1, _, 0]);
        if found == right || is_empty && (self.untouched || self.model.holes().is_empty()) {
            return Ok(());
        }
        let hole = |pair: &[u16]| Hole { offset: pair[0].into(), words: pair[1].into() };
        let shown = match found.split_first() {
            None => "null".into(),
            Some((&holes, pairs)) => {
                let read: Vec<Hole> = pairs.chunks_exact(2).map(hole).collect();
                listed(&read) + if read.len() < holes.into() { " and more" } else { "" }
            }
        };
        let message =
            format!("left the holes {}, but getList gives {shown}", listed(self.model.holes()));
        Err(wrong_array("list", message, &found, &right))
    }

    /// What `getBitmap` must return: its length in two bytes, and then a bit for each word.
    fn right_bitmap(&self) -> Vec<u8> {
        let bits = self.model.bitmap();
        [&(bits.len() as u16).to_le_bytes(), &bits[..]].concat()
    }

    /// Judges the result of `getBitmap`. `found` is empty if that was null.
    pub fn bitmap(&self, found: &[u8]) -> Result<(), Violation> {
        let right = self.right_bitmap();
        let message = match found.iter().zip(&right).position(|(found, right)| found != right) {
            None if found.is_empty() && !self.untouched => "returned null".into(),
            None => return Ok(()),
            Some(0 | 1) => format!(
                "gives its length as the bytes {:?}; {} in little-endian is {:?}",
                &found[..2],
                right.len() - 2,
                &right[..2]
            ),
            Some(index) => format!(
                "has {:#010b} for the 8 words from {}, and must have {:#010b} (lowest word in the lowest bit)",
                found[index],
                8 * (index - 2),
                right[index]
            ),
        };
        Err(wrong_array("bitmap", message, found, &right))
    }

    /// Judges what `dumpMemoryMap` returned, and the file that it wrote, if it wrote one.
    pub fn dump(&self, result: i64, file: Option<&str>) -> Result<(), Violation> {
        let right = self.model.to_string();
        let text = file.map(|text| text.trim_end_matches([' ', '\r', '\n', '\0']));
        let is_blank = result == -1 || text.is_none_or(str::is_empty);
        // The handout does not say how to dump a block that has no hole, so each usual way passes.
        let passes = if right.is_empty() {
            is_blank || text.is_some_and(|text| text == "[0, 0]" || text.contains("-1"))
        } else {
            result == 0 && text == Some(&right) || is_blank && self.untouched
        };
        let message = match text {
            _ if passes => return Ok(()),
            _ if result != 0 => format!("returned {result}, and must return 0"),
            None => "wrote no file".into(),
            Some(text) if text.starts_with(&right) && text.ends_with('#') => {
                format!(
                    "wrote \"{}\", and left the tail of the older, longer file",
                    excerpt(&right)
                )
            }
            Some(text) => {
                format!("wrote \"{}\", and must write \"{}\"", excerpt(text), excerpt(&right))
            }
        };
        let check = format!("result == 0 && audit_file_is(name, \"{right}\")");
        Err(Violation::new(Symptom::WrongAnswer, message).checked_by(check))
    }
}

fn listed(holes: &[Hole]) -> String {
    if holes.is_empty() { "(none)".into() } else { format_holes(holes) }
}

/// The violation for a wrong list or bitmap. Its check tests the first entry that differs.
fn wrong_array<T: PartialEq + std::fmt::Display>(
    array: &str,
    message: String,
    found: &[T],
    right: &[T],
) -> Violation {
    let index = found.iter().zip(right).position(|(found, right)| found != right).unwrap_or(0);
    Violation::new(Symptom::WrongAnswer, message)
        .checked_by(format!("{array} && {array}[{index}] == {}", right[index]))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A block of 20 words of 2 bytes, with holes of 4 words at 0 and at 5, and of 10 words at 10.
    fn three_holes() -> HoleJudge {
        let mut judge = HoleJudge::new(HoleManager::new(2, 20).unwrap());
        for (bytes, offset) in [(8, 0), (2, 8), (8, 10), (2, 18)] {
            assert!(judge.allocation(bytes, false, Some(offset)).is_ok());
        }
        judge.free(0);
        judge.free(10);
        judge
    }

    #[test]
    fn either_of_two_equal_holes_is_the_best_fit_and_no_other() {
        let symptom = |bytes: usize, worst: bool, offset: Option<i64>| {
            three_holes().allocation(bytes, worst, offset).err().map(|violation| violation.symptom)
        };
        assert_eq!(symptom(7, false, Some(0)), None);
        assert_eq!(symptom(7, false, Some(10)), None);
        assert_eq!(symptom(7, false, Some(20)), Some(Symptom::WrongFit));
        assert_eq!(symptom(7, true, Some(20)), None);
        assert_eq!(symptom(20, false, None), Some(Symptom::WrongRefusal));
        assert_eq!(symptom(21, false, Some(20)), Some(Symptom::NoRefusal));
    }

    #[test]
    fn a_list_and_a_dump_must_have_every_hole() {
        let judge = three_holes();
        let bytes =
            |list: &[u16]| list.iter().flat_map(|number| number.to_ne_bytes()).collect::<Vec<u8>>();
        assert!(judge.list(&bytes(&[3, 0, 4, 5, 4, 10, 10])).is_ok());
        assert!(judge.list(&bytes(&[2, 0, 4, 5, 4])).is_err() && judge.list(&[]).is_err());
        assert!(judge.dump(0, Some("[0, 4] - [5, 4] - [10, 10]\n")).is_ok());
        assert!(judge.dump(0, Some("[0, 4] - [5, 4]")).is_err() && judge.dump(0, None).is_err());
    }
}

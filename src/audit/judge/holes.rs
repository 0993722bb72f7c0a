//! Holds a COP4600 manager against our own, wherever the assignment leaves no choice.

use crate::audit::model::finding::{Symptom, Verdict};
use crate::holes::{Hole, HoleManager, best_fit, format_holes, worst_fit};
use crate::input::text::{count, excerpt};

/// Overlooking a longer hole is a bug of its own: a number too narrow, or an "infinity" too low.
const LONG_HOLE: usize = 4096;

pub struct Judge {
    pub model: HoleManager,
    /// Before the first allocation, a list, a bitmap or a dump may be missing.
    untouched: bool,
}

impl Judge {
    pub fn new(model: HoleManager) -> Self {
        Self { model, untouched: true }
    }

    /// `offset` is the subject's result, in bytes from the start of its block.
    pub fn allocation(
        &mut self,
        bytes: usize,
        worst: bool,
        offset: Option<i64>,
    ) -> Result<Option<usize>, Verdict> {
        let word_size = self.model.word_size();
        let words = bytes.div_ceil(word_size);
        let holes = self.model.holes();
        let (name, fit) =
            if worst { ("worst", worst_fit as Fit) } else { ("best", best_fit as Fit) };
        let chosen = fit(words, holes);
        let right = holes.iter().find(|hole| Some(hole.offset) == chosen);
        let request = format!("{} ({})", count(bytes, "byte"), count(words, "word"));
        let (Some(right), Some(offset)) = (right, offset) else {
            return match (right, offset) {
                (Some(Hole { offset, words }), _) => Err(Verdict::new(
                    if *words > LONG_HOLE {
                        Symptom::RefusedLongHole
                    } else {
                        Symptom::WrongRefusal
                    },
                    format!("refused {request}, but the hole [{offset}, {words}] fits"),
                )),
                (_, Some(_)) => Err(Verdict::new(
                    Symptom::NoRefusal,
                    format!("granted {request}, but no hole fits: they are {}", listed(holes)),
                )),
                _ => Ok(None),
            };
        };
        let is_taken = |hole: &&Hole| (hole.offset * word_size) as i64 == offset;
        let Some(&taken) = holes.iter().filter(|hole| hole.words == right.words).find(is_taken)
        else {
            let message = format!(
                "placed {request} at byte {offset}, but the {name} fit among {} is at word {}, which is byte {}",
                listed(holes),
                right.offset,
                right.offset * word_size
            );
            return Err(Verdict::new(Symptom::WrongFit, message));
        };
        self.untouched = false;
        Ok(self.model.allocate(bytes, |_, _| Some(taken.offset)).ok())
    }

    /// The right list. The subject's is read to one hole more, so that an extra one shows.
    pub fn right_list(&self) -> Vec<u16> {
        let pairs = self.model.holes().iter().flat_map(|hole| [hole.offset, hole.words]);
        [self.model.holes().len()].into_iter().chain(pairs).map(|number| number as u16).collect()
    }

    /// `bytes` is empty for a null list.
    pub fn list(&self, bytes: &[u8]) -> Result<(), Verdict> {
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

    pub fn right_bitmap(&self) -> Vec<u8> {
        let bits = self.model.bitmap();
        [&(bits.len() as u16).to_le_bytes(), &bits[..]].concat()
    }

    pub fn bitmap(&self, found: &[u8]) -> Result<(), Verdict> {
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

    pub fn dump(&self, result: i64, file: Option<&str>) -> Result<(), Verdict> {
        let right = self.model.to_string();
        let text = file.map(|text| text.trim_end_matches([' ', '\r', '\n', '\0']));
        let is_blank = result == -1 || text.is_none_or(str::is_empty);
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
        Err(Verdict::new(Symptom::WrongAnswer, message).checked_by(check))
    }
}

type Fit = fn(usize, &[Hole]) -> Option<usize>;

fn listed(holes: &[Hole]) -> String {
    if holes.is_empty() { "(none)".into() } else { format_holes(holes) }
}

fn wrong_array<T: PartialEq + std::fmt::Display>(
    array: &str,
    message: String,
    found: &[T],
    right: &[T],
) -> Verdict {
    let index = found.iter().zip(right).position(|(found, right)| found != right).unwrap_or(0);
    Verdict::new(Symptom::WrongAnswer, message)
        .checked_by(format!("{array} && {array}[{index}] == {}", right[index]))
}

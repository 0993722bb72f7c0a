//! What `--check` prints.

use std::convert::Infallible;
use std::fmt;
use std::ops::ControlFlow;
use std::path::Path;

use serde_json::{Value, json};

use super::Report;
use crate::command::mapfile::{self, Cause, is_big_endian};
use crate::command::text::{count, shown};
use crate::memmanager::bytes::arena::{Arena, Image};
use crate::memmanager::bytes::links::{Direction, bin_at, is_header};
use crate::memmanager::diagnosis::{Status, Tiling, faults_against};
use crate::memmanager::{Fault, LinkStyle, MAP_SIZE};

/// How many words are shown on each side of the one at fault.
const CONTEXT_WORDS: usize = 2;

/// One bad map can have thousands. `--json` has them all.
const MOST_FAULTS_SHOWN: usize = 20;

/// Of one file.
pub struct CheckReport<'a> {
    path: &'a Path,
    pub outcome: Result<Checked, Cause>,
}

pub struct Checked {
    pub image: Box<Image>,
    pub links: LinkStyle,
    pub tiling: Tiling,
    roots: Vec<Root>,
}

/// A fault of its own, with the words around it and the faults that follow from it.
struct Root {
    fault: Fault,
    context: Vec<Word>,
    consequences: Vec<Fault>,
}

struct Word {
    offset: usize,
    value: u16,
    label: String,
}

impl<'a> CheckReport<'a> {
    pub fn of(path: &'a Path) -> Self {
        Self {
            path,
            outcome: mapfile::read(path).map_err(|error| error.cause).and_then(Checked::of),
        }
    }

    pub fn is_sound(&self) -> bool {
        self.outcome.as_ref().is_ok_and(|map| map.roots.is_empty())
    }
}

impl Checked {
    /// Those that do not merely follow from another.
    pub fn faults(&self) -> impl Iterator<Item = Fault> {
        self.roots.iter().map(|root| root.fault)
    }

    fn of(bytes: Box<Image>) -> Result<Self, Cause> {
        let image = &*bytes;
        let links = LinkStyle::detect(image);
        let tiling = Tiling::survey(image, links);
        let mut roots: Vec<Root> = Vec::new();
        let ControlFlow::Continue(()) =
            faults_against::<Infallible>(image, &tiling, links, |fault| {
                let root = fault
                    .follows_from()
                    .and_then(|cause| roots.iter_mut().rfind(|root| root.fault.offset() == cause));
                if let Some(root) = root {
                    root.consequences.push(fault);
                } else {
                    let context = words_around(image, &tiling, fault.offset());
                    roots.push(Root { fault, context, consequences: Vec::new() });
                }
                ControlFlow::Continue(())
            });
        if !roots.is_empty() && is_big_endian(image) {
            return Err(Cause::BigEndian);
        }
        Ok(Self { image: bytes, links, tiling, roots })
    }
}

fn words_around(image: &Image, tiling: &Tiling, centre: usize) -> Vec<Word> {
    let reach = CONTEXT_WORDS * Image::WORD;
    let offsets = centre.saturating_sub(reach)..MAP_SIZE.min(centre + reach + 1);
    let word = |offset: usize| Word {
        offset,
        value: image.word(offset) as u16,
        label: label(tiling, offset),
    };
    offsets.step_by(Image::WORD).map(word).collect()
}

fn label(tiling: &Tiling, offset: usize) -> String {
    let link = |node: usize| Direction::BOTH.into_iter().find(|way| way.slot(node) == offset);
    let rounded = offset - offset % Image::GRAIN;
    if let Some(way) = link(rounded).filter(|_| is_header(offset)) {
        return format!("{way} link of header {}", bin_at(offset));
    }
    let piece = tiling.piece_around(offset);
    let start = piece.span.start;
    let part = match (piece.status, link(start)) {
        _ if offset == start => "leading tag".into(),
        (Status::Unknown, _) => return "unreadable".into(),
        _ if offset == piece.span.end() - Image::WORD => "trailing tag".into(),
        (Status::InUse, _) => "user data".into(),
        (Status::Free, Some(way)) => format!("{way} link"),
        (Status::Free, None) => "unused part".into(),
    };
    format!("{part} of the chunk at {start}")
}

impl Word {
    fn hex(&self) -> String {
        let [low, high] = self.value.to_le_bytes();
        format!("{low:02x} {high:02x}")
    }
}

impl fmt::Display for CheckReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: ", shown(self.path))?;
        let map = match &self.outcome {
            Err(cause) if cause.is_bad_map() => return writeln!(f, "{cause}"),
            Err(_) => return writeln!(f, "could not be read"),
            Ok(map) if map.roots.is_empty() => return writeln!(f, "sound, {} links", map.links),
            Ok(map) => map,
        };
        writeln!(f, "damaged, {} ({} links)", count(map.roots.len(), "fault"), map.links)?;
        for (number, root) in (1..=MOST_FAULTS_SHOWN).zip(&map.roots) {
            write!(f, "\n  {number}. {root}")?;
        }
        if let more @ 1.. = map.roots.len().saturating_sub(MOST_FAULTS_SHOWN) {
            writeln!(f, "\n  and {more} more, which --json lists")?;
        }
        writeln!(f)
    }
}

impl fmt::Display for Root {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let fault = self.fault;
        writeln!(f, "{fault}")?;
        writeln!(f, "     rule {}: {}", fault.rule(), fault.rule_text())?;
        let expected = fault
            .expected()
            .map_or("no one value would mend it".into(), |value| format!("expected {value}"));
        writeln!(f, "     offset {}: found {}, {expected}", fault.offset(), fault.found())?;
        for word in &self.context {
            let pointer = if word.offset == fault.offset() { ">" } else { " " };
            writeln!(
                f,
                "     {pointer} {:5}  {} = {:<5}  {}",
                word.offset,
                word.hex(),
                word.value,
                word.label
            )?;
        }
        if !self.consequences.is_empty() {
            writeln!(
                f,
                "     folded away: {} from this",
                count(self.consequences.len(), "consequence")
            )?;
        }
        Ok(())
    }
}

fn fault_json(fault: &Fault) -> Value {
    json!({
        "rule": fault.rule(),
        "offset": fault.offset(),
        "found": fault.found(),
        "expected": fault.expected(),
        "message": fault.to_string(),
    })
}

fn root_json(root: &Root) -> Value {
    let word = |word: &Word| json!({"offset": word.offset, "hex": word.hex(), "label": word.label});
    let mut entry = fault_json(&root.fault);
    entry["context"] = root.context.iter().map(word).collect();
    entry["consequences"] = root.consequences.iter().map(fault_json).collect();
    entry
}

impl Report for CheckReport<'_> {
    fn json(&self) -> Value {
        let map = self.outcome.as_ref().ok();
        json!({
            "file": self.path.to_string_lossy(),
            "sound": self.is_sound(),
            "links": map.map(|map| map.links.name()),
            "faults": Value::from_iter(map.iter().flat_map(|map| &map.roots).map(root_json)),
            "error": self.outcome.as_ref().err().map(Cause::to_string),
        })
    }
}

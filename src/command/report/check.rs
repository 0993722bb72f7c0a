//! What `--check` prints.

use std::convert::Infallible;
use std::fmt;
use std::ops::ControlFlow;
use std::path::Path;

use serde_json::{Value, json};

use super::Report;
use crate::command::dump::{DumpedHeap, Pick, Site};
use crate::command::mapfile::{Cause, is_big_endian};
use crate::command::opened::{self, Opened};
use crate::command::picture::{Finding, Picture};
use crate::command::text::{count, shown};
use crate::memmanager::LinkStyle;
use crate::memmanager::bytes::arena::{Arena, Image};
use crate::memmanager::bytes::links::{Direction, bin_at, is_header};
use crate::memmanager::diagnosis::{Status, faults_against, survey};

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
    pub picture: Picture,
    pub kind: Kind,
    roots: Vec<Root>,
}

#[derive(Clone, Copy)]
pub enum Kind {
    Map(LinkStyle),
    Dump(Site),
}

/// A fault of its own, with the faults that follow from it.
struct Root {
    fault: Finding,
    consequences: Vec<Finding>,
}

impl<'a> CheckReport<'a> {
    pub fn of(path: &'a Path, pick: Pick) -> Self {
        let outcome = opened::open(path, pick).and_then(|opened| match opened {
            Opened::Map(image) => Checked::of_map(&image),
            Opened::Dump(heap) => Ok(Checked::of_dump(heap)),
        });
        Self { path, outcome }
    }

    pub fn is_sound(&self) -> bool {
        self.outcome.as_ref().is_ok_and(|map| map.roots.is_empty())
    }
}

impl Checked {
    /// Those that do not merely follow from another.
    pub fn faults(&self) -> impl Iterator<Item = &Finding> {
        self.roots.iter().map(|root| &root.fault)
    }

    fn of_map(image: &Image) -> Result<Self, Cause> {
        let links = LinkStyle::detect(image);
        let (tiling, mut findings) = (survey(image, links), Vec::new());
        let ControlFlow::Continue(()) =
            faults_against::<Infallible>(image, &tiling, links, |fault| {
                findings.push(fault.into());
                ControlFlow::Continue(())
            });
        if !findings.is_empty() && is_big_endian(image) {
            return Err(Cause::BigEndian);
        }
        let picture = Picture {
            word: Image::WORD,
            address: None,
            bytes: image.into(),
            pieces: tiling.pieces().collect(),
        };
        Ok(Self::new(picture, Kind::Map(links), findings))
    }

    pub fn of_dump(DumpedHeap { site, picture, findings }: DumpedHeap) -> Self {
        Self::new(picture, Kind::Dump(site), findings)
    }

    fn new(picture: Picture, kind: Kind, findings: Vec<Finding>) -> Self {
        let mut roots: Vec<Root> = Vec::new();
        for fault in findings {
            match fault
                .follows_from
                .and_then(|cause| roots.iter_mut().rfind(|root| root.fault.offset == cause))
            {
                Some(root) => root.consequences.push(fault),
                None => roots.push(Root { fault, consequences: Vec::new() }),
            }
        }
        Self { picture, kind, roots }
    }

    /// The words around a fault: the offset of each, its bytes, and what it is.
    fn context(&self, centre: usize) -> impl Iterator<Item = (usize, String, String)> {
        let (word, reach) = (self.picture.word, CONTEXT_WORDS * self.picture.word);
        (centre.saturating_sub(reach)..=centre + reach).step_by(word).filter_map(move |offset| {
            let hex: Vec<String> = self
                .picture
                .bytes_at(offset, word)?
                .iter()
                .map(|byte| format!("{byte:02x}"))
                .collect();
            Some((offset, hex.join(" "), self.label(offset)))
        })
    }

    fn label(&self, offset: usize) -> String {
        let word = self.picture.word;
        let Some(piece) = self.picture.piece_around(offset) else {
            return match self.kind {
                Kind::Map(_) if is_header(offset) => {
                    format!(
                        "{} link of header {}",
                        Direction::BOTH[offset / word % 2],
                        bin_at(offset)
                    )
                }
                _ => "the heap's own".into(),
            };
        };
        let part = match (piece.status, (offset - piece.span.start) / word) {
            (_, 0) => "leading tag".into(),
            (Status::Unknown, _) => return "unreadable".into(),
            _ if offset == piece.span.end() - word => "trailing tag".into(),
            (Status::InUse, _) => "user data".into(),
            (Status::Free, link @ 1..=2) => format!("{} link", Direction::BOTH[link - 1]),
            (Status::Free, _) => "unused part".into(),
        };
        match self.kind {
            Kind::Map(_) => format!("{part} of the chunk at {}", piece.span.start),
            Kind::Dump(_) => format!("{part} of the region at {:#x}", piece.span.start + word),
        }
    }

    fn write_root(
        &self,
        f: &mut fmt::Formatter<'_>,
        Root { fault, consequences }: &Root,
    ) -> fmt::Result {
        writeln!(f, "{}", fault.message)?;
        writeln!(f, "     rule {}: {}", fault.rule, fault.rule_text)?;
        let expected = fault
            .expected
            .map_or("no one value would mend it".into(), |value| format!("expected {value}"));
        let noun = if let Kind::Map(_) = self.kind { "offset" } else { "address" };
        writeln!(
            f,
            "     {noun} {}: found {}, {expected}",
            self.picture.spell(fault.offset),
            fault.found
        )?;
        for (offset, hex, label) in self.context(fault.offset) {
            let (pointer, width) =
                (if offset == fault.offset { ">" } else { " " }, 5 * self.picture.word / 2);
            let (place, value) = (self.picture.spell(offset), self.picture.word_at(offset));
            writeln!(f, "     {pointer} {place:>5}  {hex} = {value:<width$}  {label}")?;
        }
        if !consequences.is_empty() {
            writeln!(
                f,
                "     folded away: {} from this",
                count(consequences.len(), "consequence")
            )?;
        }
        Ok(())
    }

    fn root_json(&self, root: &Root) -> Value {
        let word = |(offset, hex, label)| json!({"offset": offset, "hex": hex, "label": label});
        let mut entry = fault_json(&root.fault);
        entry["context"] = self.context(root.fault.offset).map(word).collect();
        entry["consequences"] = root.consequences.iter().map(fault_json).collect();
        entry
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Map(links) => write!(f, "{links} links"),
            Self::Dump(site) => {
                write!(f, "a heap of {} bytes at {:#x}", site.geometry.size, site.address)
            }
        }
    }
}

impl fmt::Display for CheckReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: ", shown(self.path))?;
        let map = match &self.outcome {
            Err(cause) if cause.is_bad_map() => return writeln!(f, "{cause}"),
            Err(_) => return writeln!(f, "could not be read"),
            Ok(map) if map.roots.is_empty() => return writeln!(f, "sound, {}", map.kind),
            Ok(map) => map,
        };
        writeln!(f, "damaged, {} ({})", count(map.roots.len(), "fault"), map.kind)?;
        for (number, root) in (1..=MOST_FAULTS_SHOWN).zip(&map.roots) {
            write!(f, "\n  {number}. ")?;
            map.write_root(f, root)?;
        }
        if let more @ 1.. = map.roots.len().saturating_sub(MOST_FAULTS_SHOWN) {
            writeln!(f, "\n  and {more} more, which --json lists")?;
        }
        writeln!(f)
    }
}

fn fault_json(Finding { rule, offset, found, expected, message, region, .. }: &Finding) -> Value {
    let mut entry = json!({"rule": rule, "offset": offset, "found": found, "expected": expected, "message": message});
    region.inspect(|&region| entry["region"] = region.into());
    entry
}

impl Report for CheckReport<'_> {
    fn json(&self) -> Value {
        let map = self.outcome.as_ref().ok();
        json!({
            "file": self.path.to_string_lossy(),
            "sound": self.is_sound(),
            "links": map.and_then(|map| if let Kind::Map(links) = map.kind { Some(links.name()) } else { None }),
            "faults": Value::from_iter(map.iter().flat_map(|map| map.roots.iter().map(|root| map.root_json(root)))),
            "error": self.outcome.as_ref().err().map(Cause::to_string),
        })
    }
}

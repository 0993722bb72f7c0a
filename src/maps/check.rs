//! The result of `--check`: the faults of a map or of a dumped heap, grouped by their cause. It can
//! also label the words around a fault, such as "trailing tag of the chunk at 72".

use std::convert::Infallible;
use std::fmt;
use std::ops::ControlFlow;

use super::overruns;
use crate::dump::snapshot::{DescribedFault, Snapshot};
use crate::dump::{DumpedHeap, Site};
use crate::memmanager::LinkStyle;
use crate::memmanager::bytes::arena::{Arena, Image};
use crate::memmanager::bytes::links::{Direction, bin_at, is_header};
use crate::memmanager::diagnosis::{Status, faults_against, find_chunks};

/// How many words are shown on each side of the one at fault.
const CONTEXT_WORDS: usize = 2;

pub struct CheckResult {
    /// The bytes that were checked, and where their chunks are.
    pub snapshot: Snapshot,
    pub kind: MemoryKind,
    pub roots: Vec<RootFault>,
}

/// What was checked: a map with its link style, or a heap with its place in a dump.
#[derive(Clone, Copy)]
pub enum MemoryKind {
    Map(LinkStyle),
    Dump(Site),
}

/// A fault that no other fault explains, with the faults that follow from it.
pub struct RootFault {
    pub fault: DescribedFault,
    pub consequences: Vec<DescribedFault>,
}

impl RootFault {
    /// Whether the fault at this offset is this one, or the damage right behind an overrun. That damage
    /// is the first consequence, and may have consequences of its own.
    fn includes(&self, offset: usize) -> bool {
        self.fault.offset == offset
            || self.consequences.first().is_some_and(|first| first.offset == offset)
    }
}

/// One of the words that are shown around a fault.
pub struct ContextWord {
    pub offset: usize,
    /// Its bytes, as in "11 00".
    pub hex: String,
    /// What the word is, as in "leading tag of the chunk at 88".
    pub label: String,
}

impl CheckResult {
    /// The root faults, without their consequences.
    pub fn faults(&self) -> impl Iterator<Item = &DescribedFault> {
        self.roots.iter().map(|root| &root.fault)
    }

    /// Checks a map. Any bytes are accepted: in a damaged map, the chunks' bounds are a best guess.
    pub fn of_map(image: &Image) -> Self {
        let links = LinkStyle::detect(image);
        let tiling = find_chunks(image, links);
        let mut faults = Vec::new();
        // The callback collects every fault and never stops the check, so its break type is `Infallible`.
        let ControlFlow::Continue(()) =
            faults_against::<Infallible>(image, &tiling, links, |fault| {
                faults.push(fault);
                ControlFlow::Continue(())
            });
        let snapshot = Snapshot {
            word: Image::WORD,
            address: None,
            bytes: image.into(),
            pieces: tiling.pieces().collect(),
        };
        Self::new(snapshot, MemoryKind::Map(links), overruns::describe(&faults))
    }

    pub fn of_dump(DumpedHeap { site, snapshot, findings }: DumpedHeap) -> Self {
        Self::new(snapshot, MemoryKind::Dump(site), findings)
    }

    fn new(snapshot: Snapshot, kind: MemoryKind, faults: Vec<DescribedFault>) -> Self {
        let mut roots: Vec<RootFault> = Vec::new();
        for fault in faults {
            let cause = fault
                .follows_from
                .and_then(|offset| roots.iter_mut().rfind(|root| root.includes(offset)));
            match cause {
                Some(root) => root.consequences.push(fault),
                None => roots.push(RootFault { fault, consequences: Vec::new() }),
            }
        }
        Self { snapshot, kind, roots }
    }

    /// The word at the offset `centre`, and those on each side of it.
    pub fn context(&self, centre: usize) -> impl Iterator<Item = ContextWord> {
        let word = self.snapshot.word;
        let reach = CONTEXT_WORDS * word;
        (centre.saturating_sub(reach)..=centre + reach).step_by(word).filter_map(move |offset| {
            let hex: Vec<String> = self
                .snapshot
                .bytes_at(offset, word)?
                .iter()
                .map(|byte| format!("{byte:02x}"))
                .collect();
            Some(ContextWord { offset, hex: hex.join(" "), label: self.label(offset) })
        })
    }

    /// Says what the word at `offset` is. A *piece* is a chunk, or a run of unreadable bytes.
    /// In a dump, a word outside every piece is the heap's own bookkeeping.
    fn label(&self, offset: usize) -> String {
        let word = self.snapshot.word;
        let Some(piece) = self.snapshot.piece_around(offset) else {
            return match self.kind {
                MemoryKind::Map(_) if is_header(offset) => {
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
            MemoryKind::Map(_) => format!("{part} of the chunk at {}", piece.span.start),
            MemoryKind::Dump(_) => {
                format!("{part} of the region at {:#x}", piece.span.start + word)
            }
        }
    }
}

impl fmt::Display for MemoryKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Map(links) => write!(f, "{links} links"),
            Self::Dump(site) => {
                write!(f, "a heap of {} bytes at {:#x}", site.geometry.size, site.address)
            }
        }
    }
}

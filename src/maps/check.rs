//! A map or a dumped heap with its faults, grouped by cause, and what each of its words is.

use std::convert::Infallible;
use std::fmt;
use std::ops::ControlFlow;

use crate::dump::snapshot::{DescribedFault, Snapshot};
use crate::dump::{DumpedHeap, Site};
use crate::memmanager::LinkStyle;
use crate::memmanager::bytes::arena::{Arena, Image};
use crate::memmanager::bytes::links::{Direction, bin_at, is_header};
use crate::memmanager::diagnosis::{Status, faults_against, find_chunks};

/// How many words are shown on each side of the one at fault.
const CONTEXT_WORDS: usize = 2;

pub struct CheckResult {
    pub snapshot: Snapshot,
    pub kind: MemoryKind,
    pub roots: Vec<RootFault>,
}

#[derive(Clone, Copy)]
pub enum MemoryKind {
    Map(LinkStyle),
    Dump(Site),
}

/// A fault of its own, with the faults that follow from it.
pub struct RootFault {
    pub fault: DescribedFault,
    pub consequences: Vec<DescribedFault>,
}

impl CheckResult {
    /// Those that do not merely follow from another.
    pub fn faults(&self) -> impl Iterator<Item = &DescribedFault> {
        self.roots.iter().map(|root| &root.fault)
    }

    pub fn of_map(image: &Image) -> Self {
        let links = LinkStyle::detect(image);
        let (tiling, mut findings) = (find_chunks(image, links), Vec::new());
        let ControlFlow::Continue(()) =
            faults_against::<Infallible>(image, &tiling, links, |fault| {
                findings.push(fault.into());
                ControlFlow::Continue(())
            });
        let snapshot = Snapshot {
            word: Image::WORD,
            address: None,
            bytes: image.into(),
            pieces: tiling.pieces().collect(),
        };
        Self::new(snapshot, MemoryKind::Map(links), findings)
    }

    pub fn of_dump(DumpedHeap { site, snapshot, findings }: DumpedHeap) -> Self {
        Self::new(snapshot, MemoryKind::Dump(site), findings)
    }

    fn new(snapshot: Snapshot, kind: MemoryKind, findings: Vec<DescribedFault>) -> Self {
        let mut roots: Vec<RootFault> = Vec::new();
        for fault in findings {
            match fault
                .follows_from
                .and_then(|cause| roots.iter_mut().rfind(|root| root.fault.offset == cause))
            {
                Some(root) => root.consequences.push(fault),
                None => roots.push(RootFault { fault, consequences: Vec::new() }),
            }
        }
        Self { snapshot, kind, roots }
    }

    /// The words around a fault: the offset of each, its bytes, and what it is.
    pub fn context(&self, centre: usize) -> impl Iterator<Item = (usize, String, String)> {
        let (word, reach) = (self.snapshot.word, CONTEXT_WORDS * self.snapshot.word);
        (centre.saturating_sub(reach)..=centre + reach).step_by(word).filter_map(move |offset| {
            let hex: Vec<String> = self
                .snapshot
                .bytes_at(offset, word)?
                .iter()
                .map(|byte| format!("{byte:02x}"))
                .collect();
            Some((offset, hex.join(" "), self.label(offset)))
        })
    }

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

//! A [`Fault`] is one broken rule of the map format. This file also has the sentence for each.

use core::fmt;

use crate::memmanager::bytes::arena::{Arena, Image, MAP_SIZE};
use crate::memmanager::bytes::bins::bin_of;
use crate::memmanager::bytes::links::{bin_at, is_header};
use crate::memmanager::bytes::tag::{Span, Tag};

/// One place where a map breaks a rule. It prints as a sentence, whose wording may change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fault {
    pub(crate) problem: Problem,
    offset: usize,
    /// The wrong word. It is a `usize` because a dump of a large heap has 32-bit words.
    pub(crate) found: usize,
    pub(crate) expected: Option<usize>,
    /// The offset of an earlier fault that this one follows from.
    cause: Option<u16>,
}

/// What is wrong, with the details that its sentence needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Problem {
    /// These bytes cannot be read as chunks. `other_tag` is the trailing tag, located by the size
    /// in the leading tag. It is `None` if no chunk here could have that size.
    Unreadable {
        bytes: Span,
        other_tag: Option<Tag>,
    },
    LeadingTag {
        chunk: Span,
    },
    TrailingTag {
        chunk: Span,
    },
    FreeNeighbours {
        first: Span,
        second: Span,
    },
    /// The forward link of `node` leads to `found`, and should lead to `expected_node`.
    Forward {
        bin: usize,
        node: usize,
        found: Target,
        expected_node: usize,
    },
    /// This free chunk is in no list.
    Unlisted {
        chunk: Span,
    },
    /// The backward link of `node` should lead to `previous`.
    Backward {
        bin: usize,
        node: usize,
        previous: usize,
    },
    /// `larger` comes before `chunk` in the list.
    Unsorted {
        bin: usize,
        larger: Span,
        chunk: Span,
    },
}

/// Where a wrong forward link leads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// An offset at which no node starts.
    Nothing,
    Header(usize),
    /// Bytes that cannot be read as chunks.
    Unknown(Span),
    /// A chunk that a list has led to already.
    Seen(Span),
    InUse(Span),
    /// A free chunk whose size belongs in another bin.
    OtherBin(Span),
    /// A free chunk of this bin, but not the one that comes next.
    Member(Span),
}

impl Fault {
    pub(super) fn new(
        map: &impl Arena,
        problem: Problem,
        offset: usize,
        expected: Option<usize>,
    ) -> Self {
        Self { problem, offset, found: map.word(offset), expected, cause: None }
    }

    pub(super) fn caused_by(self, cause: Option<usize>) -> Self {
        Self { cause: cause.map(|offset| offset as u16), ..self }
    }

    /// The number of the broken rule, from 1 to 6.
    pub fn rule(&self) -> u8 {
        match self.problem {
            Problem::Unreadable { .. } => 1,
            Problem::LeadingTag { .. } | Problem::TrailingTag { .. } => 2,
            Problem::FreeNeighbours { .. } => 3,
            Problem::Forward { .. } | Problem::Unlisted { .. } => 4,
            Problem::Backward { .. } => 5,
            Problem::Unsorted { .. } => 6,
        }
    }

    /// The broken rule, in words.
    pub fn rule_text(&self) -> &'static str {
        match self.rule() {
            1 => "the chunks tile the map, each a multiple of 4 and at least 8 bytes",
            2 => "a chunk's two tags are equal",
            3 => "no two free chunks are neighbours",
            4 => "a bin's list holds each of its free chunks once, and nothing else",
            5 => "each backward link mirrors a forward link",
            _ => "each list is sorted by size",
        }
    }

    /// The offset of the 16-bit word at fault.
    pub fn offset(&self) -> usize {
        self.offset
    }

    /// The value of that word.
    pub fn found(&self) -> u16 {
        self.found as u16
    }

    /// The value that it should have, where the rest of the map implies one.
    pub fn expected(&self) -> Option<u16> {
        self.expected.map(|value| value as u16)
    }

    /// The offset of an earlier fault, if this one merely follows from it.
    pub fn follows_from(&self) -> Option<usize> {
        self.cause.map(usize::from)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let found = self.found;
        let expected = Tag(self.expected.unwrap_or_default());
        match self.problem {
            Problem::Unreadable { bytes, other_tag } => unreadable(f, bytes, Tag(found), other_tag),
            Problem::LeadingTag { chunk } => write!(
                f,
                "the leading tag of the chunk at {} is {found}, but its trailing tag at {} is {expected}",
                chunk.start,
                chunk.end() - Image::WORD
            ),
            Problem::TrailingTag { chunk } => write!(
                f,
                "the chunk at {} has leading tag {expected} but trailing tag {found}",
                chunk.start
            ),
            Problem::FreeNeighbours { first, second } => {
                write!(
                    f,
                    "the free chunks at {first} and {second} are neighbours, and were not merged"
                )
            }
            Problem::Forward { bin, found: Target::InUse(chunk), .. } => {
                write!(f, "bin {bin} lists the chunk at {chunk}, which is in use")
            }
            Problem::Forward { bin, found: Target::OtherBin(chunk), .. } => write!(
                f,
                "bin {bin} lists the chunk at {chunk}, which belongs in bin {}",
                bin_of::<Image>(chunk.size)
            ),
            Problem::Forward { bin, node, found: target, expected_node } => write!(
                f,
                "in bin {bin}, the forward link of {} is {found}, which leads to {target}; it should lead to {}",
                Node(node),
                Node(expected_node)
            ),
            Problem::Unlisted { chunk } => write!(
                f,
                "the free chunk at {chunk} is missing from bin {}",
                bin_of::<Image>(chunk.size)
            ),
            Problem::Backward { bin, node, previous } => write!(
                f,
                "in bin {bin}, the backward link of {} is {found}; it should lead to {}",
                Node(node),
                Node(previous)
            ),
            Problem::Unsorted { bin, larger, chunk } => {
                write!(
                    f,
                    "bin {bin} is not sorted: the chunk at {larger} comes before the one at {chunk}"
                )
            }
        }
    }
}

fn unreadable(
    f: &mut fmt::Formatter<'_>,
    bytes: Span,
    tag: Tag,
    other_tag: Option<Tag>,
) -> fmt::Result {
    write!(f, "the chunk at {} has leading tag {tag}", bytes.start)?;
    match other_tag {
        Some(Tag(other_tag)) => write!(f, " but trailing tag {other_tag}")?,
        None if tag.size() < Image::MIN_CHUNK => write!(f, ", less than the smallest chunk of 8")?,
        None if bytes.start + tag.size() > MAP_SIZE => {
            write!(f, ", which runs past the map's end")?
        }
        None => write!(f, ", which is not a multiple of 4")?,
    }
    write!(f, "; bytes {} to {} cannot be read as chunks", bytes.start, bytes.end() - 1)
}

/// Prints as "header 3" or "the chunk at 88".
pub struct Node(pub usize);

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            header if is_header(header) => write!(f, "header {}", bin_at(header)),
            start => write!(f, "the chunk at {start}"),
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Nothing => write!(f, "no chunk or header"),
            Self::Header(header) => Node(header).fmt(f),
            Self::Unknown(_) => write!(f, "bytes that cannot be read as chunks"),
            Self::Seen(chunk) => write!(f, "{} a second time", Node(chunk.start)),
            Self::InUse(chunk) | Self::OtherBin(chunk) | Self::Member(chunk) => {
                Node(chunk.start).fmt(f)
            }
        }
    }
}

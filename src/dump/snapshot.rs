//! A map or a dumped heap as the checker sees it, which is all that a report or a page needs.

use byteorder::{ByteOrder, LittleEndian};

use crate::memmanager::Fault;
use crate::memmanager::diagnosis::Piece;

pub struct Snapshot {
    /// The width of a tag.
    pub word: usize,
    /// The device's address of the first byte. A map has offsets instead.
    pub address: Option<usize>,
    pub bytes: Vec<u8>,
    pub pieces: Vec<Piece>,
}

/// A fault, in words.
#[derive(Clone)]
pub struct DescribedFault {
    pub rule: u8,
    pub rule_text: &'static str,
    pub offset: usize,
    pub found: usize,
    pub expected: Option<usize>,
    pub message: String,
    /// The region that is to blame, in a dump.
    pub region: Option<usize>,
    /// The offset of an earlier one, if it merely follows from that.
    pub follows_from: Option<usize>,
}

impl Snapshot {
    /// The `length` bytes at `offset`, if they are all there.
    pub fn bytes_at(&self, offset: usize, length: usize) -> Option<&[u8]> {
        self.bytes.get(offset.checked_sub(self.address.unwrap_or(0))?..)?.get(..length)
    }

    /// It is 0 outside.
    pub fn word_at(&self, offset: usize) -> usize {
        self.bytes_at(offset, self.word)
            .map_or(0, |bytes| LittleEndian::read_uint(bytes, self.word) as usize)
    }

    pub fn piece_around(&self, offset: usize) -> Option<Piece> {
        let piece =
            self.pieces.get(self.pieces.partition_point(|piece| piece.span.end() <= offset))?;
        (piece.span.start <= offset).then_some(*piece)
    }

    pub fn spell(&self, offset: usize) -> String {
        if self.address.is_some() { format!("{offset:#x}") } else { offset.to_string() }
    }
}

impl From<Fault> for DescribedFault {
    fn from(fault: Fault) -> Self {
        Self {
            rule: fault.rule(),
            rule_text: fault.rule_text(),
            offset: fault.offset(),
            found: fault.found,
            expected: fault.expected,
            message: fault.to_string(),
            region: None,
            follows_from: fault.follows_from(),
        }
    }
}

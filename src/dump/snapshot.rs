//! A map or a dumped heap as the checker saw it. Reports and HTML pages are made from this alone.

use byteorder::{ByteOrder, LittleEndian};

use crate::memmanager::Fault;
use crate::memmanager::diagnosis::Piece;

/// The bytes of a map or a heap, and where its chunks are. In a dumped heap, every *offset* here is
/// an address on the device.
pub struct Snapshot {
    /// The width of a tag or a free-list link, in bytes: 2 or 4.
    pub word: usize,
    /// The device's address of the first byte. It is `None` for a map.
    pub address: Option<usize>,
    pub bytes: Vec<u8>,
    /// The chunks, and any runs of bytes too damaged to be read as chunks, by address.
    pub pieces: Vec<Piece>,
}

/// A fault, with the sentence that describes it.
#[derive(Clone)]
pub struct DescribedFault {
    /// The number of the broken rule, among the six in docs/format.md.
    pub rule: u8,
    pub rule_text: &'static str,
    pub offset: usize,
    /// The value of the word at `offset`.
    pub found: usize,
    pub expected: Option<usize>,
    pub message: String,
    /// In a dump, the address of the region that is to blame.
    pub region: Option<usize>,
    /// If this fault is only a consequence of an earlier one, the offset of that one.
    pub follows_from: Option<usize>,
}

impl Snapshot {
    /// The `length` bytes at `offset`, if they are all there.
    pub fn bytes_at(&self, offset: usize, length: usize) -> Option<&[u8]> {
        self.bytes.get(offset.checked_sub(self.address.unwrap_or(0))?..)?.get(..length)
    }

    /// The tag or link at `offset`, or 0 if that is outside the bytes.
    pub fn word_at(&self, offset: usize) -> usize {
        self.bytes_at(offset, self.word)
            .map_or(0, |bytes| LittleEndian::read_uint(bytes, self.word) as usize)
    }

    /// The chunk, or the run of unreadable bytes, that contains `offset`.
    pub fn piece_around(&self, offset: usize) -> Option<Piece> {
        let piece =
            self.pieces.get(self.pieces.partition_point(|piece| piece.span.end() <= offset))?;
        if piece.span.start <= offset { Some(*piece) } else { None }
    }

    /// An offset as reports print it: in decimal for a map, and in hex for a device.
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

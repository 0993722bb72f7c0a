//! A trace's actions in a temporary file, to be run many times without parsing or memory.

use std::io::{self, BufReader, BufWriter, Read, Seek, Write};

use tempfile::SpooledTempFile;

use super::Action;
use crate::input::text::saturate;

const IN_MEMORY: usize = 1 << 19;
/// A slot, the size, and the alignment's power of two, which is `RELEASE` for a release.
const RECORD: usize = 4 + 4 + 1;
const RELEASE: u8 = u8::MAX;

pub struct Spool {
    file: BufWriter<SpooledTempFile>,
    pub length: usize,
    pub largest_alignment: usize,
    /// How many requests were taken to be aligned to 8, for want of a word on it.
    pub assumed_alignments: usize,
}

/// A request for a slot, or with `None` its release. The size is at least 1.
pub type Entry = (usize, Option<(usize, usize)>);

impl Default for Spool {
    fn default() -> Self {
        Self {
            file: BufWriter::new(SpooledTempFile::new(IN_MEMORY)),
            length: 0,
            largest_alignment: 1,
            assumed_alignments: 0,
        }
    }
}

impl Spool {
    /// `usual` is the alignment of a request that names none. Without that, a size that is a multiple
    /// of 8 may be that of a type which is so aligned.
    pub fn record(&mut self, action: Action, usual: Option<u64>) -> io::Result<()> {
        // No heap grants a size or an alignment that these cut short.
        let (slot, size, power) = match action {
            Action::Hold { slot, size, alignment } => {
                let guess = if size > 0 && size.is_multiple_of(8) { 8 } else { 1 };
                self.assumed_alignments += usize::from(alignment.or(usual).is_none() && guess > 1);
                let alignment = alignment.or(usual).unwrap_or(guess);
                self.largest_alignment = self.largest_alignment.max(saturate(alignment));
                (
                    slot,
                    u32::try_from(size.max(1)).unwrap_or(u32::MAX),
                    alignment.ilog2().min(31) as u8,
                )
            }
            Action::Release { slot } => (slot, 0, RELEASE),
            Action::Nothing => return Ok(()),
        };
        self.length += 1;
        self.file.write_all(&u32::try_from(slot).map_err(io::Error::other)?.to_ne_bytes())?;
        self.file.write_all(&size.to_ne_bytes())?;
        self.file.write_all(&[power])
    }

    /// Whether `succeeds` holds for every entry. It stops at the first for which it does not.
    pub fn all(&mut self, mut succeeds: impl FnMut(Entry) -> bool) -> io::Result<bool> {
        self.file.rewind()?;
        let mut reader = BufReader::new(self.file.get_mut());
        let mut record = [0; RECORD];
        for _ in 0..self.length {
            reader.read_exact(&mut record)?;
            let [a, b, c, d, e, f, g, h, power] = record;
            let (slot, size) = (u32::from_ne_bytes([a, b, c, d]), u32::from_ne_bytes([e, f, g, h]));
            if !succeeds((slot as usize, (power != RELEASE).then(|| (size as usize, 1 << power)))) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

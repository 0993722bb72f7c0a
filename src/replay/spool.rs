//! Keeps a trace's actions in a temporary file. The search for a heap size runs a trace many times,
//! and this way it parses the trace only once, and needs little memory however long the trace is.

use std::io::{self, BufReader, BufWriter, Read, Seek, Write};

use byteorder::{ByteOrder, NativeEndian};
use tempfile::SpooledTempFile;

use super::Action;
use crate::input::numbers::saturate;

/// A spool of up to this many bytes stays in memory.
const MOST_BYTES_IN_MEMORY: usize = 1 << 19;
/// A record holds the slot (4 bytes), the size (4), and the alignment's base-2 logarithm (1).
const RECORD_BYTES: usize = 9;
/// A record of a free has this value in its alignment byte.
const RELEASE: u8 = u8::MAX;

pub struct Spool {
    file: BufWriter<SpooledTempFile>,
    /// The number of entries.
    pub length: usize,
    pub largest_alignment: usize,
    /// How many requests had no alignment in the trace, and were assumed to need 8.
    pub assumed_alignments: usize,
}

/// One action of the trace.
pub struct Entry {
    pub slot: usize,
    /// What the slot must hold from now on. `None` frees the slot's region.
    pub request: Option<Request>,
}

#[derive(Clone, Copy)]
pub struct Request {
    /// At least 1.
    pub size: usize,
    pub alignment: usize,
}

impl Default for Spool {
    fn default() -> Self {
        Self {
            file: BufWriter::new(SpooledTempFile::new(MOST_BYTES_IN_MEMORY)),
            length: 0,
            largest_alignment: 1,
            assumed_alignments: 0,
        }
    }
}

impl Spool {
    /// Appends an action. A request that names no alignment gets `default_alignment`. Without a
    /// default, a size that is a multiple of 8 gets alignment 8, since it may hold a `double`.
    pub fn record(&mut self, action: Action, default_alignment: Option<u64>) -> io::Result<()> {
        match action {
            Action::Hold { slot, size, alignment } => {
                let alignment = match alignment.or(default_alignment) {
                    Some(alignment) => alignment,
                    None if size > 0 && size.is_multiple_of(8) => {
                        self.assumed_alignments += 1;
                        8
                    }
                    None => 1,
                };
                self.largest_alignment = self.largest_alignment.max(saturate(alignment));
                // The size and the alignment are capped to fit in a record. That changes no result,
                // because even the capped values are too large for any heap.
                let size = u32::try_from(size.max(1)).unwrap_or(u32::MAX);
                self.write_record(slot, size, alignment.ilog2().min(31) as u8)
            }
            Action::Release { slot } => self.write_record(slot, 0, RELEASE),
            Action::Nothing => Ok(()),
        }
    }

    fn write_record(&mut self, slot: usize, size: u32, log_alignment: u8) -> io::Result<()> {
        self.length += 1;
        self.file.write_all(&u32::try_from(slot).map_err(io::Error::other)?.to_ne_bytes())?;
        self.file.write_all(&size.to_ne_bytes())?;
        self.file.write_all(&[log_alignment])
    }

    /// Calls `succeeds` on each entry in order, until it returns false. Returns true if it never did.
    pub fn all(&mut self, mut succeeds: impl FnMut(Entry) -> bool) -> io::Result<bool> {
        self.file.rewind()?;
        let mut reader = BufReader::new(self.file.get_mut());
        let mut record = [0; RECORD_BYTES];
        for _ in 0..self.length {
            reader.read_exact(&mut record)?;
            let slot = NativeEndian::read_u32(&record[..4]) as usize;
            let size = NativeEndian::read_u32(&record[4..8]) as usize;
            let request = match record[8] {
                RELEASE => None,
                log_alignment => Some(Request { size, alignment: 1 << log_alignment }),
            };
            if !succeeds(Entry { slot, request }) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

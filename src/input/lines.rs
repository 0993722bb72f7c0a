//! Splits a text file into lines, and holds only one at a time. The file may be UTF-8 or UTF-16,
//! with or without a byte-order mark, and its lines may end in LF, CRLF or CR. Terminal colour
//! codes are removed, because a log captured from a console or a debugger often contains them.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

/// The length in bytes above which [`LongLine`] applies. The limit bounds the memory that a line takes.
pub const LONGEST_LINE: usize = 4096;
const ESCAPE: u8 = 0x1b;

/// What to do with a line of more than [`LONGEST_LINE`] bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LongLine {
    /// Stop reading, and return the part read so far. That part is longer than `LONGEST_LINE`, which
    /// tells the caller to reject the line.
    Stop,
    /// Read the whole line, but keep only its end: the last `LONGEST_LINE` bytes, and possibly more.
    KeepEnd,
    /// Return the whole line. This is for a file that is in memory anyway.
    KeepAll,
}

/// Reads a stream line by line. UTF-16 is converted to UTF-8. Other bytes are not validated, so a line
/// may be invalid UTF-8.
pub struct Lines<'a> {
    reader: BufReader<Box<dyn Read + 'a>>,
    line: Vec<u8>,
    /// True if the previous line ended in CR. An LF that comes next completes a CRLF, and is skipped.
    ended_in_cr: bool,
}

impl<'a> Lines<'a> {
    pub fn new(mut reader: impl Read + 'a) -> io::Result<Self> {
        // The first two bytes reveal UTF-16 that has no byte-order mark. `chain` puts them back.
        let mut start = Vec::new();
        reader.by_ref().take(2).read_to_end(&mut start)?;
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(unmarked_utf16(&start))
            .utf8_passthru(true)
            .strip_bom(true)
            .build(Cursor::new(start).chain(reader));
        Ok(Self { reader: BufReader::new(Box::new(decoded)), line: Vec::new(), ended_in_cr: false })
    }

    /// The next line, without its LF, CRLF or CR, or `None` at the end of the file.
    pub fn next_line(&mut self, long_line: LongLine) -> io::Result<Option<&[u8]>> {
        if !self.read_line(long_line)? {
            return Ok(None);
        }
        // A line that is too long keeps its colour codes, because without them it might seem to fit.
        let is_too_long = long_line == LongLine::Stop && self.line.len() > LONGEST_LINE;
        if !is_too_long && self.line.contains(&ESCAPE) {
            self.line = without_colour(&self.line);
        }
        Ok(Some(&self.line))
    }

    /// Fills `self.line`, and returns false at the end of the file.
    fn read_line(&mut self, long_line: LongLine) -> io::Result<bool> {
        if std::mem::take(&mut self.ended_in_cr) && self.reader.fill_buf()?.starts_with(b"\n") {
            self.reader.consume(1);
        }
        self.line.clear();
        while long_line != LongLine::Stop || self.line.len() <= LONGEST_LINE {
            if long_line == LongLine::KeepEnd {
                self.line.drain(..self.line.len().saturating_sub(LONGEST_LINE));
            }
            let buffer = self.reader.fill_buf()?;
            if buffer.is_empty() {
                break;
            }
            let Some(end) = memchr::memchr2(b'\n', b'\r', buffer) else {
                let length = buffer.len();
                self.line.extend_from_slice(buffer);
                self.reader.consume(length);
                continue;
            };
            self.ended_in_cr = buffer[end] == b'\r';
            self.line.extend_from_slice(&buffer[..end]);
            self.reader.consume(end + 1);
            return Ok(true);
        }
        Ok(!self.line.is_empty())
    }
}

/// Recognises UTF-16 that has no byte-order mark, from a file's first two bytes. The file is assumed to
/// start with an ASCII character. In UTF-16 one byte of that character is 0, and its position gives the
/// byte order.
pub fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// Removes terminal control sequences, such as `ESC[1;31m` for bold red. A sequence is ESC and `[`, then
/// any number of digits, `;`, `:` and `?`, then one letter.
fn without_colour(mut line: &[u8]) -> Vec<u8> {
    let mut plain = Vec::new();
    while let Some((&byte, rest)) = line.split_first() {
        line = rest;
        if byte == ESCAPE
            && let Some(sequence) = rest.strip_prefix(b"[")
            && let Some(last) = sequence.iter().position(|byte| !b"0123456789;:?".contains(byte))
            && sequence[last].is_ascii_alphabetic()
        {
            line = &sequence[last + 1..];
        } else {
            plain.push(byte);
        }
    }
    plain
}

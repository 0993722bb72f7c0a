//! Splits a text file into lines, and holds only one at a time. The file may be UTF-8 or UTF-16,
//! with or without a byte-order mark, and its lines may end in LF, CRLF or CR. A terminal's colour
//! codes, which a captured console or debugger session has, are removed.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::input::text::unmarked_utf16;

pub const LONGEST_LINE: usize = 4096;
const ESCAPE: u8 = 0x1b;

/// What to do with a line of more than [`LONGEST_LINE`] bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LongLine {
    /// Stop reading, and return what was read. The caller sees from its length that it is too long.
    Stop,
    /// Read to the end of the line, and return at least its last `LONGEST_LINE` bytes.
    KeepEnd,
    /// Return the whole line. This is for a file that is in memory anyway.
    KeepAll,
}

pub struct Lines<'a> {
    reader: BufReader<Box<dyn Read + 'a>>,
    line: Vec<u8>,
    /// The last line ended in CR, so an LF that comes next belongs to it.
    after_return: bool,
}

impl<'a> Lines<'a> {
    pub fn new(mut reader: impl Read + 'a) -> io::Result<Self> {
        let mut start = Vec::new();
        reader.by_ref().take(2).read_to_end(&mut start)?;
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(unmarked_utf16(&start))
            .utf8_passthru(true)
            .strip_bom(true)
            .build(Cursor::new(start).chain(reader));
        Ok(Self {
            reader: BufReader::new(Box::new(decoded)),
            line: Vec::new(),
            after_return: false,
        })
    }

    /// The next line, without its LF, CRLF or CR, or `None` at the end of the file.
    pub fn next_line(&mut self, long_line: LongLine) -> io::Result<Option<&[u8]>> {
        if !self.read_line(long_line)? {
            return Ok(None);
        }
        let was_stopped = long_line == LongLine::Stop && self.line.len() > LONGEST_LINE;
        if !was_stopped && self.line.contains(&ESCAPE) {
            self.line = without_colour(&self.line);
        }
        Ok(Some(&self.line))
    }

    /// Fills `self.line`, and returns false at the end of the file.
    fn read_line(&mut self, long_line: LongLine) -> io::Result<bool> {
        if std::mem::take(&mut self.after_return) && self.reader.fill_buf()?.starts_with(b"\n") {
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
            self.after_return = buffer[end] == b'\r';
            self.line.extend_from_slice(&buffer[..end]);
            self.reader.consume(end + 1);
            return Ok(true);
        }
        Ok(!self.line.is_empty())
    }
}

/// Removes each control sequence: ESC, `[`, some digits and punctuation, and a letter.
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

//! Splits a file into lines, however it was saved, and never holds more than one.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::input::text::unmarked_utf16;

pub const LONGEST_LINE: usize = 4096;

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

    /// The next line, without its LF, CRLF or CR. One that is too long is not read to its end,
    /// unless `keep_ends`: then it is, and its last part is returned.
    pub fn next_line(&mut self, keep_ends: bool) -> io::Result<Option<&[u8]>> {
        if std::mem::take(&mut self.after_return) && self.reader.fill_buf()?.starts_with(b"\n") {
            self.reader.consume(1);
        }
        self.line.clear();
        while keep_ends || self.line.len() <= LONGEST_LINE {
            self.line.drain(..self.line.len().saturating_sub(LONGEST_LINE));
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
            return Ok(Some(&self.line));
        }
        Ok(Some(&self.line[..]).filter(|line| !line.is_empty()))
    }
}

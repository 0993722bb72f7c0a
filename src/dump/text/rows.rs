//! The rows of memory that debuggers and hex viewers print: an address, values, and perhaps a
//! column that shows the same bytes as text.
//!
//! ```text
//! gdb         0x20000010 <HEAP+16>:  0x486d6d89  0x01706165
//! OpenOCD     0x20000010: 486d6d89 01706165
//! J-Link      20000010 = 89 6D 6D 48 65 61 70 01  .mmHeap.
//! probe-rs    20000010: 486d6d89 01706165
//! pyOCD       20000010:  486d6d89 01706165    |Hmm..pae|
//! xxd         00000010: 896d 6d48 6561 7001  .mmHeap.
//! hexdump -C  00000010  89 6d 6d 48 65 61 70 01  |.mmHeap.|
//! ```

use std::io;

use crate::input::lines::{Lines, LongLine};
use crate::input::numbers::from_hex;

/// `od -Ax` pads its addresses to this many digits, and the other tools to more.
const FEWEST_ADDRESS_DIGITS: usize = 6;

#[derive(Clone, Default)]
pub struct Row {
    pub address: u64,
    pub bytes: Vec<u8>,
}

/// What a value of several bytes, such as `896d`, means.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum DigitOrder {
    /// It is a number, so the byte 6d comes first in memory. Debuggers and `xxd -e` print these.
    LittleEndian,
    /// It is just bytes with no space between them, so 89 comes first. Plain xxd prints these.
    AsPrinted,
}

/// Trims a line, and removes the prompts that a debugger may leave in front of its output.
pub fn without_prompts(mut line: &str) -> &str {
    // Telnet, by which OpenOCD is often reached, follows a carriage return with a NUL.
    let is_blank = |next: char| next.is_whitespace() || next == '\u{feff}' || next == '\0';
    loop {
        line = line.trim_matches(is_blank);
        let first_word = line.split_whitespace().next().unwrap_or_default();
        let prompt_length = if line.starts_with("--") {
            // gdb's pager: `--Type <RET> for more, q to quit, c to continue without paging--`.
            line.rfind("--").map(|index| index + 2)
        } else if first_word.starts_with('(') {
            // `(gdb)`
            first_word.find(')').map(|index| index + 1)
        } else {
            // `J-Link>`, `pyocd>` or `>`
            first_word.find('>').map(|index| index + 1)
        };
        match prompt_length {
            Some(length) => line = &line[length..],
            None => return line,
        }
    }
}

/// Returns `None` if the line is not a row. A row has at least one byte.
pub fn parse(line: &str, order: DigitOrder) -> Option<Row> {
    let (address, after_address) = split_address(line)?;
    // gdb puts a tab in front of each value. A value of gdb's without a 0x is decimal or octal, and
    // must not be read as hex.
    let is_from_gdb = after_0x(line).is_some() && after_address.starts_with('\t');
    if is_from_gdb && after_0x(after_address.trim_start()).is_none() {
        return None;
    }
    let bytes = parse_values(after_address, order)?;
    address.checked_add(bytes.len() as u64)?;
    Some(Row { address, bytes })
}

/// Parses text that is nothing but an address in hex, without a `0x`.
pub fn lone_address(line: &str) -> Option<u64> {
    if line.len() >= FEWEST_ADDRESS_DIGITS { u64::from_str_radix(line, 16).ok() } else { None }
}

/// A row's address, and the text behind the `:` or `=` that may follow it.
fn split_address(line: &str) -> Option<(u64, &str)> {
    let (word, rest) = line.split_at(line.find(|next: char| next == ':' || next.is_whitespace())?);
    if let Some(digits) = after_0x(word) {
        let behind_symbol = || Some(rest.rsplit_once(">:")?.1);
        let values = rest.strip_prefix(':').or_else(behind_symbol)?;
        return Some((u64::from_str_radix(digits, 16).ok()?, values));
    }
    let values = rest.trim_start().strip_prefix([':', '=']).unwrap_or(rest);
    Some((lone_address(word)?, values))
}

fn after_0x(word: &str) -> Option<&str> {
    word.strip_prefix("0x").or_else(|| word.strip_prefix("0X"))
}

/// Reads the values of a row, up to its text column if it has one.
fn parse_values(mut text: &str, order: DigitOrder) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut first_width = None;
    let mut previous_gap = 0;
    loop {
        let rest = text.trim_start();
        let gap = text.len() - rest.len();
        let word = rest.split_whitespace().next().unwrap_or_default();
        // A text column may itself look like values, as `12 34` does. It is recognized by a wider gap
        // in front of it, and by showing the bytes that were read so far.
        if gap > previous_gap && spells(rest, &bytes) {
            break;
        }
        let Some(value) = parse_value(word, order) else {
            // A text column has a character for each byte, and perhaps a `|` at each end.
            let is_text_column = rest.chars().count() <= bytes.len() + 2;
            if is_text_column || rest.starts_with("Cannot access memory") {
                break;
            }
            return None;
        };
        // No value is wider than the first, so a wider word belongs to the text column.
        if value.len() > *first_width.get_or_insert(value.len()) {
            break;
        }
        bytes.extend(value);
        previous_gap = gap;
        text = &rest[word.len()..];
    }
    if bytes.is_empty() { None } else { Some(bytes) }
}

fn parse_value(word: &str, order: DigitOrder) -> Option<Vec<u8>> {
    let mut bytes = from_hex(after_0x(word).unwrap_or(word))?;
    if order == DigitOrder::LittleEndian {
        bytes.reverse();
    }
    if bytes.is_empty() { None } else { Some(bytes) }
}

/// Whether `text` could be these bytes as characters. Tools differ in the order of the characters
/// and in what they print for control codes, so only the letters and digits are compared, sorted.
fn spells(text: &str, bytes: &[u8]) -> bool {
    let letters_and_digits = |all: &[u8]| {
        let mut kept: Vec<u8> = all.iter().copied().filter(u8::is_ascii_alphanumeric).collect();
        kept.sort_unstable();
        kept
    };
    text.len() <= bytes.len() && letters_and_digits(text.as_bytes()) == letters_and_digits(bytes)
}

/// The bytes of a file that has nothing but hex values of one width, as `xxd -p` and probe-rs's
/// `--format simple-hex` write. Returns `None` for any other file.
pub fn values_without_addresses(file: &[u8], order: DigitOrder) -> io::Result<Option<Vec<u8>>> {
    let mut lines = Lines::new(file)?;
    let mut bytes = Vec::new();
    let mut first_width = None;
    let mut has_ended = false;
    while let Some(line) = lines.next_line(LongLine::KeepAll)? {
        let Ok(line) = str::from_utf8(line) else {
            return Ok(None);
        };
        for word in line.split_whitespace() {
            let Some(value) = parse_value(word, order) else {
                return Ok(None);
            };
            // Only the file's last value may be narrower than the first. This keeps out rows that
            // start with an address, which is wider than their values.
            let width = *first_width.get_or_insert(value.len());
            if has_ended || value.len() > width {
                return Ok(None);
            }
            has_ended = value.len() < width;
            bytes.extend(value);
        }
    }
    Ok(if bytes.is_empty() { None } else { Some(bytes) })
}

//! Turns a dump that was saved as text back into bytes.
//!
//! In goes a file, and out come the bytes of the RAM, in the order of their addresses. Read this
//! file first. `rows.rs` parses the rows that debuggers and hex viewers print, and `records.rs`
//! parses Intel HEX and S-records.

mod records;
mod rows;

use super::LARGEST_DUMP;
use super::sites::{self, DumpError, NEVER_USED};
use crate::input::lines::{Lines, LongLine};
use crate::memmanager::MAP_SIZE;
use rows::{DigitOrder, Row};

/// The name, in messages, of the form that `rows.rs` parses.
const ROWS: &str = "rows of hex values";

/// Bytes at consecutive addresses.
struct Segment {
    address: u64,
    bytes: Vec<u8>,
    /// The last line of the file that added to these bytes.
    last_line: u64,
}

/// What one pass over the file has found.
#[derive(Default)]
struct Contents {
    /// The name of the file's form, for messages. `None` until a line holds data.
    form: Option<&'static str>,
    segments: Vec<Segment>,
    total_bytes: u64,
    /// The first line that starts like one of gdb's rows, but is not one.
    unreadable_line: Option<u64>,
}

/// Returns the bytes of the RAM, or `None` if the file is not a dump in text. Lines without data, such
/// as a debugger's banner and commands, are skipped.
///
/// # Errors
/// If a line is damaged, if the text holds no heap, or if a part of a heap is missing.
pub fn decode(file: &[u8]) -> Result<Option<Vec<u8>>, DumpError> {
    let contents = read(file, DigitOrder::LittleEndian)?;
    let Some(form) = contents.form else {
        return Ok(None);
    };
    let unreadable_line = contents.unreadable_line;
    let mut bytes = join(contents.segments)?;
    // Rows do not say which `DigitOrder` they use, but only the right one yields a heap's signature.
    if form == ROWS && !super::has_signature(&bytes) {
        bytes = join(read(file, DigitOrder::AsPrinted)?.segments)?;
    }
    if super::has_signature(&bytes) {
        return Ok(Some(bytes));
    }
    if let Some(line) = unreadable_line {
        let reason = "its values are not all hex, and the other rows hold no heap";
        return Err(DumpError::BadLine(line, reason));
    }
    let length = bytes.len();
    let if_map = if length == MAP_SIZE { ". If it is a map, give its binary file" } else { "" };
    Err(DumpError::NoHeap(format!(
        ", in the {length} bytes that it gives as {form}. {NEVER_USED}{if_map}"
    )))
}

fn read(file: &[u8], order: DigitOrder) -> Result<Contents, DumpError> {
    let mut contents = Contents::default();
    if let Some(bytes) = rows::values_without_addresses(file, order)? {
        contents.add(ROWS, Row { address: 0, bytes }, 1);
        return Ok(contents);
    }
    let mut lines = Lines::new(file)?;
    let mut line_number = 0;
    let mut intel_base = 0;
    // The row on the previous line, and whether a `*` has followed it.
    let mut previous_row: Option<Row> = None;
    let mut repeats = false;
    while let Some(line) = lines.next_line(LongLine::KeepEnd)? {
        line_number += 1;
        let line = String::from_utf8_lossy(line);
        let line = rows::without_prompts(&line);
        if line.is_empty() {
            continue;
        }
        if line == "*" {
            repeats = true;
            continue;
        }
        let row = rows::parse(line, order);
        // The rows that a `*` stands for end at the next address. hexdump's last line has only that.
        let address =
            row.as_ref().map_or_else(|| rows::lone_address(line), |row| Some(row.address));
        if repeats && let (Some(repeated), Some(end)) = (&previous_row, address) {
            contents.repeat(repeated, end, line_number)?;
        }
        repeats = false;
        previous_row.clone_from(&row);

        let damaged = |reason| DumpError::BadLine(line_number, reason);
        if let Some(row) = row {
            contents.add(ROWS, row, line_number);
        } else if let Some(digits) = records::digits_after(':', line) {
            let row = records::intel_hex(digits, &mut intel_base).map_err(damaged)?;
            contents.add("Intel HEX", row, line_number);
        } else if let Some(digits) = records::digits_after('S', line) {
            contents.add("S-records", records::s_record(digits).map_err(damaged)?, line_number);
        } else if line.starts_with("0x") && line.contains(':') {
            contents.unreadable_line.get_or_insert(line_number);
        }
    }
    Ok(contents)
}

impl Contents {
    fn add(&mut self, form: &'static str, row: Row, line: u64) {
        self.form = Some(form);
        self.total_bytes += row.bytes.len() as u64;
        if row.bytes.is_empty() {
            return;
        }
        if let Some(last) = self.segments.last_mut()
            && row.address.checked_sub(last.address) == Some(last.bytes.len() as u64)
        {
            last.bytes.extend(row.bytes);
            last.last_line = line;
        } else {
            self.segments.push(Segment { address: row.address, bytes: row.bytes, last_line: line });
        }
    }

    /// Handles a `*`, which stands for copies of the row before it, up to the address `end`.
    fn repeat(&mut self, row: &Row, end: u64, line: u64) -> Result<(), DumpError> {
        let row_length = row.bytes.len() as u64;
        let address = row.address.saturating_add(row_length);
        let length = end.saturating_sub(address);
        if self.total_bytes.saturating_add(length) > LARGEST_DUMP {
            return Err(DumpError::BadLine(line, "the `*` before it stands for over 256 MB"));
        }
        let bytes = row.bytes.iter().copied().cycle().take(length as usize).collect();
        self.add(ROWS, Row { address, bytes }, line);
        Ok(())
    }
}

/// Puts the segments one behind the other, by address. The gaps between them are left out, since a
/// device's banks of RAM may lie gigabytes apart. A gap inside a heap is therefore an error.
fn join(mut segments: Vec<Segment>) -> Result<Vec<u8>, DumpError> {
    /// A place in the joined bytes where some addresses are missing.
    struct Gap {
        offset: usize,
        after_line: u64,
    }

    segments.sort_by_key(|segment| segment.address);
    let mut placed: Vec<(usize, Segment)> = Vec::new();
    let mut gaps = Vec::new();
    // The length of the bytes placed so far, the address just behind them, and the line that reached it.
    let mut length = 0;
    let mut end_address = 0;
    let mut end_line = 0;
    for segment in segments {
        if segment.address > end_address {
            gaps.push(Gap { offset: length, after_line: end_line });
            end_address = segment.address;
        }
        let offset = length - (end_address - segment.address) as usize;
        if offset + segment.bytes.len() > length {
            length = offset + segment.bytes.len();
            end_address = segment.address.saturating_add(segment.bytes.len() as u64);
            end_line = segment.last_line;
        }
        placed.push((offset, segment));
    }
    // A debugger's log may show some memory twice. The later lines then have the newer bytes.
    placed.sort_by_key(|(_, segment)| segment.last_line);
    let mut joined = vec![0; length];
    for (offset, segment) in placed {
        joined[offset..][..segment.bytes.len()].copy_from_slice(&segment.bytes);
    }
    for site in sites::all(&joined) {
        let next_gap = gaps.get(gaps.partition_point(|gap| gap.offset <= site.offset));
        if let Some(gap) = next_gap
            && gap.offset < site.offset + site.geometry.size
        {
            let reason = "the heap is cut off there, since no line has the next address (in hex)";
            return Err(DumpError::BadLine(gap.after_line, reason));
        }
    }
    Ok(joined)
}

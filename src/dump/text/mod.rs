//! RAM as debuggers write it out: Intel HEX, S-records, and the rows that they print.

use super::sites::{self, DumpError, NEVER_USED};
use crate::input::lines::{Lines, LongLine};
use crate::input::text::from_hex;

/// An address, and the bytes from there on.
type Run = (u64, Vec<u8>);

/// `None` if it is no such text. Other lines, such as prompts, are passed over.
pub fn decode(file: &[u8]) -> Result<Option<Vec<u8>>, DumpError> {
    let (mut lines, mut number, mut base) = (Lines::new(file)?, 0, 0);
    let (mut runs, mut form, mut unreadable): (Vec<Run>, _, _) = (Vec::new(), None, None);
    while let Some(line) = lines.next_line(LongLine::KeepEnd)? {
        number += 1;
        let line = without_colour(&String::from_utf8_lossy(line));
        let line = line.trim();
        let is_record = |start: char| {
            line.len() >= 10
                && line
                    .strip_prefix(start)
                    .is_some_and(|rest| rest.bytes().all(|digit| digit.is_ascii_hexdigit()))
        };
        let (name, row) = match printed_row(line) {
            Some(row) => ("a debugger's rows of memory", Ok(Some(row))),
            None if is_record(':') => ("Intel HEX", intel_record(&line[1..], &mut base)),
            None if is_record('S') => ("S-records", s_record(&line[1..])),
            None => {
                unreadable =
                    unreadable.or((line.starts_with("0x") && line.contains(':')).then_some(number));
                continue;
            }
        };
        form = Some(name);
        match (row.map_err(|reason| DumpError::BadLine(number, reason))?, runs.last_mut()) {
            (Some((address, bytes)), Some((start, run)))
                if address.checked_sub(*start) == Some(run.len() as u64) =>
            {
                run.extend(bytes)
            }
            (row, _) => runs.extend(row),
        }
    }
    let Some(form) = form else {
        return Ok(None);
    };
    let bytes = join(runs)?;
    if sites::all(&bytes).next().is_none() {
        if let Some(number) = unreadable {
            return Err(DumpError::BadLine(
                number,
                "its values are not all hex, and the other rows hold no heap",
            ));
        }
        let length = bytes.len();
        return Err(DumpError::NoHeap(format!(
            ", in the {length} bytes that it gives as {form}. {NEVER_USED}"
        )));
    }
    Ok(Some(bytes))
}

/// gdb colours addresses and symbols on a terminal.
fn without_colour(line: &str) -> String {
    let mut parts = line.split("\x1b[");
    let first = parts.next().unwrap_or_default();
    parts.fold(first.into(), |plain, part| {
        plain + part.split_once('m').map_or(part, |(_, text)| text)
    })
}

/// By address, and with the gaps closed. A heap with a gap in it is cut off there.
fn join(mut runs: Vec<Run>) -> Result<Vec<u8>, DumpError> {
    runs.sort_by_key(|&(start, _)| start);
    let (mut all, mut from, mut first_address) = (Vec::new(), 0, 0);
    for (start, run) in runs {
        let mut at =
            usize::try_from(start - first_address).unwrap_or(usize::MAX).saturating_add(from);
        if at > all.len() || all.is_empty() {
            for site in sites::all(&all[from..]).flat_map(|(_, site)| site) {
                site.bytes_in(&all[from..])?;
            }
            (from, at, first_address) = (all.len(), all.len(), start);
        }
        all.resize(all.len().max(at + run.len()), 0);
        all[at..][..run.len()].copy_from_slice(&run);
    }
    Ok(all)
}

/// gdb's `0x20000000 <HEAP>: 0x6d6d89`, OpenOCD's `0x20000000: 006d6d89` and J-Link's `20000000 = 89 6D`.
fn printed_row(line: &str) -> Option<Run> {
    // gdb's pager leaves its prompt in front of a row.
    let line = line.rsplit("--").next()?.trim_start();
    let (address, values) = match line.strip_prefix("0x") {
        Some(rest) => (rest.split([' ', ':']).next()?, rest.rsplit_once(':')?.1),
        None => line.split_once(" = ").filter(|(address, _)| address.len() >= 8)?,
    };
    // J-Link's own column of text starts behind 16 bytes, or behind a wide gap.
    let (values, most) = if line.starts_with("0x") {
        (values, usize::MAX)
    } else {
        (values.split("   ").next()?, 16)
    };
    let mut bytes = Vec::new();
    for value in values.split_whitespace() {
        let value = from_hex(value.trim_start_matches("0x"))
            .filter(|value| value.len().is_power_of_two())?;
        bytes.extend(value.iter().rev());
        if bytes.len() >= most {
            break;
        }
    }
    Some((u64::from_str_radix(address, 16).ok()?, bytes)).filter(|(_, bytes)| !bytes.is_empty())
}

/// `base` is what earlier records have added to every address.
fn intel_record(digits: &str, base: &mut u64) -> Result<Option<Run>, &'static str> {
    match &checked(digits, 5, 0)?[..] {
        [_, high, low, 0, data @ .., _] => {
            return Ok(Some((*base + number(&[*high, *low]), data.into())));
        }
        [_, _, _, 2, high, low, _] => *base = number(&[*high, *low]) << 4,
        [_, _, _, 4, high, low, _] => *base = number(&[*high, *low]) << 16,
        _ => {}
    }
    Ok(None)
}

fn s_record(line: &str) -> Result<Option<Run>, &'static str> {
    let record = checked(&line[1..], 1, 0xff)?;
    let kind @ 1..=3 = line.as_bytes()[0] - b'0' else {
        return Ok(None);
    };
    let (address, data) = record[1..record.len() - 1]
        .split_at_checked(usize::from(kind) + 1)
        .ok_or("it is too short")?;
    Ok(Some((number(address), data.into())))
}

/// A record's first byte counts all but `uncounted` of them, and they add up to `sum`.
fn checked(digits: &str, uncounted: usize, sum: u8) -> Result<Vec<u8>, &'static str> {
    let bytes = from_hex(digits)
        .filter(|bytes| usize::from(bytes[0]) + uncounted == bytes.len())
        .ok_or("its length is wrong")?;
    let is_right = bytes.iter().fold(0, |sum: u8, &byte| sum.wrapping_add(byte)) == sum;
    if is_right { Ok(bytes) } else { Err("its checksum is wrong") }
}

fn number(big_endian: &[u8]) -> u64 {
    big_endian.iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

//! Intel HEX and Motorola S-records. In both, each line is one record: a start character, and then
//! bytes in hex that hold a length, an address, data and a checksum.
//!
//! `intel_hex` and `s_record` return a record's data, which is empty for a record such as "end of
//! file". Their errors say what is wrong with the line.

use super::rows::Row;
use crate::input::numbers::from_hex;

/// The shortest record is the S-record `S9030000FC`.
const FEWEST_DIGITS: usize = 9;

const INTEL_DATA: u8 = 0;
const INTEL_SEGMENT_BASE: u8 = 2;
const INTEL_LINEAR_BASE: u8 = 4;

/// If `line` is `start` followed by enough hex digits for a record, returns the digits.
pub fn digits_after(start: char, line: &str) -> Option<&str> {
    let digits = line.strip_prefix(start)?;
    let is_record =
        digits.len() >= FEWEST_DIGITS && digits.bytes().all(|digit| digit.is_ascii_hexdigit());
    if is_record { Some(digits) } else { None }
}

/// Parses an Intel HEX record. A data record has only a 16-bit address, so `base` is added to it. Two
/// other types of record set `base`.
pub fn intel_hex(digits: &str, base: &mut u64) -> Result<Row, &'static str> {
    match &verified_bytes(digits, 5, 0)?[..] {
        [_length, high, low, INTEL_DATA, data @ .., _checksum] => {
            return Ok(Row { address: *base + big_endian(&[*high, *low]), bytes: data.into() });
        }
        [_, _, _, INTEL_SEGMENT_BASE, high, low, _] => *base = big_endian(&[*high, *low]) << 4,
        [_, _, _, INTEL_LINEAR_BASE, high, low, _] => *base = big_endian(&[*high, *low]) << 16,
        _ => {}
    }
    Ok(Row::default())
}

/// Parses an S-record. The first digit is the record's type. Only S1, S2 and S3 hold data.
pub fn s_record(digits: &str) -> Result<Row, &'static str> {
    let (kind, digits) = digits.split_at(1);
    let record = verified_bytes(digits, 1, 0xff)?;
    let address_length = match kind {
        "1" => 2,
        "2" => 3,
        "3" => 4,
        _ => return Ok(Row::default()),
    };
    let between_length_and_checksum = &record[1..record.len() - 1];
    let (address, data) =
        between_length_and_checksum.split_at_checked(address_length).ok_or("it is too short")?;
    Ok(Row { address: big_endian(address), bytes: data.into() })
}

/// Decodes a record, and verifies it. Its first byte plus `uncounted` must equal its length in bytes.
/// All of its bytes must add up to `sum`, modulo 256.
fn verified_bytes(digits: &str, uncounted: usize, sum: u8) -> Result<Vec<u8>, &'static str> {
    let bytes = from_hex(digits)
        .filter(|bytes| usize::from(bytes[0]) + uncounted == bytes.len())
        .ok_or("its length is wrong")?;
    let is_right = bytes.iter().fold(0, |sum: u8, &byte| sum.wrapping_add(byte)) == sum;
    if is_right { Ok(bytes) } else { Err("its checksum is wrong") }
}

fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

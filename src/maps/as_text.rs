//! Recognises a map that was saved as base64 or as a hex dump, so that the error can suggest a shell
//! command that restores it. A command is suggested only if it would restore the exact bytes.

use super::resembles_a_map;
use crate::input::numbers::from_hex;
use crate::memmanager::MAP_SIZE;

const BASE64_LENGTH: usize = MAP_SIZE.div_ceil(3) * 4;

/// A way of writing bytes as text.
pub struct TextEncoding {
    pub name: &'static str,
    /// The shell command that reads the text on standard input, and prints the bytes.
    pub decoder: String,
}

/// The bytes in xxd's rows, and how many of them a row has.
struct XxdDump {
    bytes: Vec<u8>,
    columns: usize,
}

/// If `text` is a whole map in an encoding that one command decodes, returns that encoding.
pub fn encoding_of_map(text: &str) -> Option<TextEncoding> {
    let packed: String = text.split_ascii_whitespace().collect();
    let is_base64 = |digits: &str| {
        digits.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+/".contains(&byte))
    };
    if packed.len() == BASE64_LENGTH && packed.strip_suffix("==").is_some_and(is_base64) {
        return Some(TextEncoding { name: "base64", decoder: "base64 -di".into() });
    }
    // `resembles_a_map` rules out a hex dump of 16-bit words, which xxd would restore with each pair of
    // bytes swapped.
    if from_hex(&packed).is_some_and(|bytes| resembles_a_map(&bytes)) {
        return Some(TextEncoding { name: "a plain hex dump", decoder: "xxd -r -p".into() });
    }
    let XxdDump { columns, .. } = parse_xxd(text).filter(|dump| resembles_a_map(&dump.bytes))?;
    let decoder = if columns == 16 { "xxd -r".into() } else { format!("xxd -r -c {columns}") };
    Some(TextEncoding { name: "a hex dump by xxd", decoder })
}

/// Whether the text looks like a hex dump: over two thirds of its words are hex numbers. The rest may be
/// the column that shows the bytes as characters.
pub fn looks_like_a_hex_dump(text: &str) -> bool {
    let words: Vec<&str> = text
        .split(|next: char| next.is_whitespace() || ",:".contains(next))
        .filter(|word| !word.is_empty())
        .collect();
    let is_hex =
        |word: &str| word.trim_start_matches("0x").bytes().all(|byte| byte.is_ascii_hexdigit());
    3 * words.iter().filter(|word| word.len() >= 2 && is_hex(word)).count() > 2 * words.len()
}

/// Reads the text just as `xxd -r` would. A `*` stands for rows of zeros.
fn parse_xxd(text: &str) -> Option<XxdDump> {
    let mut bytes = Vec::new();
    let mut columns = 0;
    for line in text.lines().filter(|line| !["", "*"].contains(&line.trim())) {
        let (offset, rest) = line.split_once(": ")?;
        let offset = usize::from_str_radix(offset, 16)
            .ok()
            .filter(|offset| (bytes.len()..MAP_SIZE).contains(offset))?;
        let row = from_hex(&rest.split("  ").next()?.replace(' ', ""))?;
        columns = columns.max(row.len());
        bytes.resize(offset, 0);
        bytes.extend(row);
    }
    Some(XxdDump { bytes, columns })
}

//! Recognises a map that was saved as text, and names a command only if it gives the map back.

use crate::input::text::from_hex;
use crate::memmanager::bytes::arena::Image;
use crate::memmanager::bytes::links::{Direction, headers};
use crate::memmanager::{LinkStyle, MAP_SIZE};

const BASE64_LENGTH: usize = MAP_SIZE.div_ceil(3) * 4;

/// What the text is, and the command that turns it back, reading standard input.
pub fn undoing(text: &str) -> Option<(&'static str, String)> {
    let packed: String = text.split_ascii_whitespace().collect();
    let is_base64 = |digits: &str| {
        digits.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+/".contains(&byte))
    };
    if packed.len() == BASE64_LENGTH && packed.strip_suffix("==").is_some_and(is_base64) {
        return Some(("base64", "base64 -di".into()));
    }
    if from_hex(&packed).is_some_and(|bytes| is_in_order(&bytes)) {
        return Some(("a plain hex dump", "xxd -r -p".into()));
    }
    let (_, columns) = from_xxd(text).filter(|(bytes, _)| is_in_order(bytes))?;
    Some((
        "a hex dump by xxd",
        if columns == 16 { "xxd -r".into() } else { format!("xxd -r -c {columns}") },
    ))
}

/// Most words of a dump are digits, whatever offsets and text columns it has besides.
pub fn looks_like_a_dump(text: &str) -> bool {
    let words: Vec<&str> = text
        .split(|next: char| next.is_whitespace() || ",:".contains(next))
        .filter(|word| !word.is_empty())
        .collect();
    let is_hex =
        |word: &str| word.trim_start_matches("0x").bytes().all(|byte| byte.is_ascii_hexdigit());
    3 * words.iter().filter(|word| word.len() >= 2 && is_hex(word)).count() > 2 * words.len()
}

/// Dumps by words have the bytes swapped. Even a damaged map has most of its headers right.
fn is_in_order(bytes: &[u8]) -> bool {
    <&Image>::try_from(bytes).is_ok_and(|image| {
        let style = LinkStyle::detect(image);
        2 * headers().filter(|&header| style.is_mirrored(image, Direction::Forward, header)).count()
            > headers().count()
    })
}

/// The bytes, and how many of them a line has. A `*` stands for lines of zeros.
fn from_xxd(text: &str) -> Option<(Vec<u8>, usize)> {
    let (mut bytes, mut columns) = (Vec::new(), 0);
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
    Some((bytes, columns))
}

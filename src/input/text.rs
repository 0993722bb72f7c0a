//! Numbers as people type them, and text that is safe to print.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

const LONGEST_EXCERPT: usize = 60;

/// Reads a decimal or `0x` hexadecimal number. One too large for `u128` reads as `u128::MAX`.
pub fn parse_number(text: &str) -> Option<u128> {
    let hex = text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"));
    let digits = hex.unwrap_or(text);
    let radix = if hex.is_some() { 16 } else { 10 };
    if digits.is_empty() {
        return None;
    }
    let mut number: u128 = 0;
    for digit in digits.chars() {
        number = number.saturating_mul(radix.into()).saturating_add(digit.to_digit(radix)?.into());
    }
    Some(number)
}

/// Reads pairs of hex digits as bytes, in their order: "01ff" gives `[1, 255]`.
pub fn from_hex(digits: &str) -> Option<Vec<u8>> {
    let digit = |digit: u8| char::from(digit).to_digit(16);
    let (pairs, []) = digits.as_bytes().as_chunks() else {
        return None;
    };
    pairs.iter().map(|&[high, low]| Some((digit(high)? * 16 + digit(low)?) as u8)).collect()
}

/// Converts a size to `usize`. A size that is too large becomes `usize::MAX`, which every heap
/// refuses, instead of wrapping to a small size that would succeed.
pub fn saturate(number: impl TryInto<usize>) -> usize {
    number.try_into().unwrap_or(usize::MAX)
}

/// Spells out control characters, which a terminal would obey.
pub fn printable(text: &str) -> String {
    let mut shown = String::new();
    for character in text.chars() {
        if character.is_control() && character != '\t' {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// A path as it appears in a message.
pub fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy())
}

/// A path as one word of a shell command that a message suggests.
pub fn quoted(path: &Path) -> String {
    let text = shown(path);
    let text = if text.starts_with('-') { format!("./{text}") } else { text };
    quoted_word(&text)
}

/// Any text as one word of such a command. Control characters are spelt out.
pub fn quoted_word(text: &str) -> String {
    shlex::try_quote(&printable(text)).expect("NUL is spelt out").into_owned()
}

/// The first 60 characters of a text, made safe to quote in a message.
pub fn excerpt(text: &str) -> String {
    match text.char_indices().nth(LONGEST_EXCERPT) {
        Some((cut, _)) => printable(&text[..cut]) + "...",
        None => printable(text.trim()),
    }
}

/// Recognises UTF-16 that has no byte-order mark. Our inputs start with an ASCII character, and in
/// UTF-16 one of that character's two bytes is 0.
pub fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// Writes a size as `--heap-size` takes it: "4M", "90K" or "8512".
pub fn spell_size(size: usize) -> String {
    match size.trailing_zeros() {
        _ if size == 0 => "0".into(),
        20.. => format!("{}M", size >> 20),
        10.. => format!("{}K", size >> 10),
        _ => size.to_string(),
    }
}

/// Writes a line to standard error. If that fails, there is nowhere left to say so.
pub fn note(message: impl Display) {
    let _ = io::stderr().write_all(format!("memMapMgr: {message}\n").as_bytes());
}

/// A number with its noun: "1 chunk", "2 chunks".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_decimal_or_hex_and_saturate() {
        assert_eq!(parse_number("010"), Some(10));
        assert_eq!(parse_number("0X4a"), Some(74));
        assert_eq!(parse_number("18446744073709551616"), Some(1 << 64));
        assert_eq!(parse_number(&"9".repeat(60)), Some(u128::MAX));
        for text in ["", "0x", "-1", "+1", "1.5", "1e3", "12 ", "ff"] {
            assert_eq!(parse_number(text), None, "{text:?}");
        }
    }

    #[test]
    fn names_stay_text() {
        assert_eq!(printable("a\x1b[2Jé\n"), "a\\u{1b}[2Jé\\n");
        assert_eq!(quoted(Path::new("a; rm b")), "'a; rm b'");
        assert_eq!(quoted(Path::new("-x")), "./-x");
    }
}

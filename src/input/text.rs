//! Parses the numbers that users type, and formats names, sizes and counts for messages.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

/// How many characters [`excerpt`] keeps.
const LONGEST_EXCERPT: usize = 60;

/// Parses a decimal or `0x` hexadecimal number, and returns `None` for any other text. A number that is
/// too large for `u128` becomes `u128::MAX`.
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

/// Replaces each control character except tab with an escape such as `\n` or `\u{1b}`, so that a terminal
/// shows the character instead of acting on it.
pub fn printable(text: &str) -> String {
    let mut escaped = String::new();
    for character in text.chars() {
        if character.is_control() && character != '\t' {
            escaped.extend(character.escape_default());
        } else {
            escaped.push(character);
        }
    }
    escaped
}

/// Formats a path for a message, with its control characters escaped by [`printable`].
pub fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy())
}

/// Quotes a path for a shell command that the user may copy from a message. A path such as `-x` becomes
/// `./-x`, so that the command does not take it for an option.
pub fn quoted(path: &Path) -> String {
    let text = shown(path);
    let text = if text.starts_with('-') { format!("./{text}") } else { text };
    quoted_word(&text)
}

/// Quotes text so that a shell reads it as one argument. Control characters are escaped by [`printable`].
pub fn quoted_word(text: &str) -> String {
    // `try_quote` fails only on a NUL character, and `printable` leaves none.
    shlex::try_quote(&printable(text)).expect("NUL is spelt out").into_owned()
}

/// Shortens text for a message, and escapes its control characters. Text of more than 60 characters is
/// cut there and ends in "...". Other text is trimmed of surrounding white space.
pub fn excerpt(text: &str) -> String {
    match text.char_indices().nth(LONGEST_EXCERPT) {
        Some((cut, _)) => printable(&text[..cut]) + "...",
        None => printable(text.trim()),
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

/// Formats a size in bytes as a user would type it after `--heap-size`: "4M", "90K" or "8512".
pub fn spell_size(size: usize) -> String {
    match size.trailing_zeros() {
        _ if size == 0 => "0".into(),
        20.. => format!("{}M", size >> 20),
        10.. => format!("{}K", size >> 10),
        _ => size.to_string(),
    }
}

/// Prints "memMapMgr: " and the message to standard error. A failed write is ignored, because there is
/// nowhere left to report it.
pub fn note(message: impl Display) {
    let _ = io::stderr().write_all(format!("memMapMgr: {message}\n").as_bytes());
}

/// Formats a number with its noun, in the singular or the plural: "1 chunk", "2 chunks".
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

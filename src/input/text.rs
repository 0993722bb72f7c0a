//! Formats names, sizes and counts for messages.

use std::path::Path;

/// Whether a character may be part of a name, a keyword or a number in C.
pub fn is_in_word(next: char) -> bool {
    next.is_alphanumeric() || next == '_'
}

/// How many characters [`excerpt`] keeps.
const LONGEST_EXCERPT: usize = 60;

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

/// Formats a size in bytes as a user would type it after `--heap-size`: "4M", "90K" or "8512".
pub fn spell_size(size: usize) -> String {
    match size.trailing_zeros() {
        _ if size == 0 => "0".into(),
        20.. => format!("{}M", size >> 20),
        10.. => format!("{}K", size >> 10),
        _ => size.to_string(),
    }
}

/// Formats a number with its noun, in the singular or the plural: "1 chunk", "2 chunks".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_text() {
        assert_eq!(printable("a\x1b[2Jé\n"), "a\\u{1b}[2Jé\\n");
        assert_eq!(quoted(Path::new("a; rm b")), "'a; rm b'");
        assert_eq!(quoted(Path::new("-x")), "./-x");
    }
}

//! Reads just enough of a C file to tell whether it is worth compiling. No preprocessor runs here,
//! so the compiler has the last word on what a file defines.

use std::collections::BTreeSet;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::Encoding;

use crate::input::open_nonblocking;

const LARGEST_SOURCE: u64 = 4 << 20;
/// A function's parameters, and what stands between them and its body, are each shorter than this.
const LONGEST_HEAD: usize = 1000;

/// Reads a file as a compiler needs it. UTF-16, which some Windows editors write, becomes UTF-8.
pub fn read(path: &Path) -> io::Result<Vec<u8>> {
    let metadata = path.metadata()?;
    if !metadata.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    } else if metadata.len() > LARGEST_SOURCE {
        return Err(io::Error::other("a source may have 4 MB at most"));
    }
    let mut bytes = Vec::new();
    open_nonblocking(path, false)?.take(LARGEST_SOURCE).read_to_end(&mut bytes)?;
    let unmarked = crate::input::lines::unmarked_utf16(&bytes);
    match Encoding::for_bom(&bytes).map(|(encoding, _)| encoding).or(unmarked) {
        Some(encoding) if encoding != encoding_rs::UTF_8 => {
            Ok(encoding.decode(&bytes).0.as_bytes().into())
        }
        _ => Ok(bytes),
    }
}

/// Source text without its comments.
#[derive(Default)]
pub struct Code(pub String);

impl Code {
    pub fn of(bytes: &[u8]) -> Self {
        let text = String::from_utf8_lossy(bytes).replace("\r\n", "\n").replace('\r', "\n");
        let mut rest = text.trim_start_matches('\u{feff}');
        let mut code = String::new();
        while let Some(start) = rest.find(['/', '"', '\'']) {
            code += &rest[..start];
            rest = &rest[start..];
            let (length, is_comment) = match rest.as_bytes() {
                [b'/', b'/', ..] => (rest.find('\n'), true),
                [b'/', b'*', ..] => (rest[2..].find("*/").map(|end| end + 4), true),
                [b'/', ..] => (Some(1), false),
                _ => (literal_length(rest), false),
            };
            let (piece, after) = rest.split_at(length.unwrap_or(rest.len()));
            code += if is_comment { " " } else { piece };
            rest = after;
        }
        Self(code + rest)
    }

    /// The text that follows each use of `name` as a whole word.
    pub fn after_each<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.0.match_indices(name).filter_map(move |(start, _)| {
            let after = &self.0[start + name.len()..];
            let is_part_of_a_name =
                self.0[..start].ends_with(is_in_name) || after.starts_with(is_in_name);
            if is_part_of_a_name { None } else { Some(after) }
        })
    }

    pub fn mentions(&self, name: &str) -> bool {
        self.after_each(name).next().is_some()
    }

    /// Whether a function of this name has a body here.
    pub fn defines(&self, name: &str) -> bool {
        self.after_each(name).filter_map(after_parentheses).any(|after| from_body(after).is_some())
    }

    /// The bodies of the functions of this name.
    pub fn bodies<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        let starts = self.after_each(name).filter_map(after_parentheses).filter_map(from_body);
        starts.filter_map(|text| Some(split_brackets(text, '{', '}')?.0))
    }

    /// Whether a function or a variable of this name may be defined here.
    pub fn may_define(&self, name: &str) -> bool {
        // A variable's definition is taken to be a line that is not indented, and has no `extern`.
        let declares = |line: &str| {
            !line.starts_with([' ', '\t', '#'])
                && !line.starts_with("extern")
                && Self(line.into())
                    .after_each(name)
                    .any(|after| !after.trim_start().starts_with('('))
        };
        self.mentions(name)
            && (self.defines(name)
                || self.0.lines().filter(|line| line.contains(name)).any(declares))
    }

    /// Every identifier and number in the text.
    pub fn names(&self) -> BTreeSet<&str> {
        self.0.split(|next: char| !is_in_name(next)).filter(|name| !name.is_empty()).collect()
    }

    /// The names that a parenthesis follows.
    pub fn called_or_defined(&self) -> BTreeSet<&str> {
        let last_names = self.0.split('(').map(|before| {
            before.trim_end().rsplit(|next: char| !is_in_name(next)).next().unwrap_or_default()
        });
        last_names.filter(|name| !name.is_empty()).collect()
    }

    /// The value of the first `#define` of `name`.
    pub fn macro_value(&self, name: &str) -> Option<&str> {
        self.0.lines().find_map(|line| definition(line, name)).map(str::trim)
    }

    /// The names in `#include "..."`.
    pub fn includes(&self) -> impl Iterator<Item = &str> {
        self.0
            .lines()
            .filter_map(|line| directive(line, "include")?.strip_prefix('"')?.split('"').next())
    }
}

/// If the line is `#define NAME ...`, this returns what follows the name.
pub fn definition<'a>(line: &'a str, name: &str) -> Option<&'a str> {
    directive(line, "define")?.strip_prefix(name).filter(|value| !value.starts_with(is_in_name))
}

fn directive<'a>(line: &'a str, word: &str) -> Option<&'a str> {
    Some(line.trim_start().strip_prefix('#')?.trim_start().strip_prefix(word)?.trim_start())
}

pub fn is_in_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

/// The length of the string or character literal at the start of `text`. One that is not closed ends
/// with its line.
pub fn literal_length(text: &str) -> Option<usize> {
    let mut escaped = false;
    let end = text.bytes().skip(1).position(|byte| {
        let ends = !escaped && (byte == text.as_bytes()[0] || byte == b'\n');
        escaped = !escaped && byte == b'\\';
        ends
    });
    end.map(|end| end + 2)
}

/// If `text` starts with the bracket `open`, this returns what stands inside it, and what follows the
/// matching `close`.
pub fn split_brackets(text: &str, open: char, close: char) -> Option<(&str, &str)> {
    let text = text.trim_start().strip_prefix(open)?;
    let mut depth = 1;
    let (end, _) = text.char_indices().find(|&(_, next)| {
        depth += i32::from(next == open) - i32::from(next == close);
        depth == 0
    })?;
    Some((&text[..end], &text[end + 1..]))
}

/// If `text` starts with a list of parameters, this returns what follows it.
fn after_parentheses(text: &str) -> Option<&str> {
    let start = &text[..text.floor_char_boundary(LONGEST_HEAD)];
    let (_, after) = split_brackets(start, '(', ')')?;
    Some(&text[start.len() - after.len()..])
}

/// If a function's body follows its parameters, this returns the text from the body's brace on.
fn from_body(after_parameters: &str) -> Option<&str> {
    let brace = after_parameters.bytes().take(LONGEST_HEAD).position(|byte| byte == b'{')?;
    let between = after_parameters[..brace].trim();
    // Words such as `const` and `noexcept` may come first, and then `-> void *`.
    let (words, result) = between.split_once("->").unwrap_or((between, ""));
    let is_modern = words.chars().all(|next| next.is_whitespace() || is_in_name(next))
        && !result.contains([';', ')', '}']);
    // Before C89, the parameters were declared there, as in `malloc(n) unsigned n; {`.
    let is_k_and_r =
        between.starts_with(is_in_name) && between.ends_with(';') && !between.contains(['(', '}']);
    if is_modern || is_k_and_r { Some(&after_parameters[brace..]) } else { None }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_body_outside_comments_is_a_definition() {
        let code = Code::of(
            b"void a(void); // b() {\r\n/* c() { */ int d(int (*f)()) const\n{ if (e(1)) { g(\"//\"); } } h() {\n#  define N (1) /* x */",
        );
        let defined: String =
            "abcdegh".matches(|_| true).filter(|name| code.defines(name)).collect();
        assert_eq!((defined.as_str(), code.macro_value("N")), ("dh", Some("(1)")));
        let code =
            Code::of(b"auto a(int n) -> void * { b(n)->next = 0; { } } char *c(n) int n; { }");
        assert_eq!(["a", "b", "c"].map(|name| code.defines(name)), [true, false, true]);
    }
}

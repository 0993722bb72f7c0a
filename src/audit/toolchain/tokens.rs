//! Splits C or C++ source into tokens, and finds its statements and conditions.
//!
//! No preprocessor runs here, so this can be misled. Its results are only used for edits that are then
//! compiled, and the compiler rejects what makes no sense.

use std::ops::Range;

use crate::input::text::is_in_word;

const OPERATORS: [&str; 24] = [
    "<<=", ">>=", "...", "->", "++", "--", "<<", ">>", "<=", ">=", "==", "!=", "&&", "||", "+=",
    "-=", "*=", "/=", "%=", "&=", "|=", "^=", "::", "##",
];
const KEYWORDS: &str = "auto bool break case char const continue default delete do double else enum \
    extern float for goto if inline int long new register return short signed sizeof static struct \
    switch this throw typedef union unsigned void volatile while assert NULL nullptr true false";

#[derive(Clone)]
pub struct Token<'a> {
    /// A whole line of the preprocessor is one token, which starts with `#`.
    pub text: &'a str,
    pub bytes: Range<usize>,
    pub line: u32,
}

impl Token<'_> {
    /// Whether it is a name that the programmer chose.
    pub fn is_name(&self) -> bool {
        self.text.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
            && !KEYWORDS.split_whitespace().any(|keyword| keyword == self.text)
    }
}

pub fn tokens(source: &str) -> Vec<Token<'_>> {
    let mut tokens = Vec::new();
    let mut start = 0;
    let mut line = 1;
    while start < source.len() {
        let bytes = start..start + token_length(&source[start..]);
        let text = &source[bytes.clone()];
        start = bytes.end;
        if !text.starts_with(char::is_whitespace)
            && !text.starts_with("//")
            && !text.starts_with("/*")
        {
            tokens.push(Token { text, bytes, line });
        }
        line += text.matches('\n').count() as u32;
    }
    tokens
}

/// A comment, and one character of white space, count as tokens here.
fn token_length(rest: &str) -> usize {
    let first = rest.chars().next().unwrap_or_default();
    let length = if rest.starts_with("//") {
        rest.find('\n')
    } else if let Some(comment) = rest.strip_prefix("/*") {
        comment.find("*/").map(|end| end + 4)
    } else if first == '#' {
        let ends_line =
            |&(end, _): &(usize, &str)| !rest[..end].trim_end_matches('\r').ends_with('\\');
        rest.match_indices('\n').find(ends_line).map(|(end, _)| end)
    } else if first == '"' || first == '\'' {
        literal_length(rest, first)
    } else if first.is_ascii_digit() {
        rest.find(|next| !is_in_word(next) && next != '.')
    } else if is_in_word(first) {
        rest.find(|next| !is_in_word(next))
    } else {
        let operator = OPERATORS.iter().find(|operator| rest.starts_with(*operator));
        Some(operator.map_or(first.len_utf8(), |operator| operator.len()))
    };
    length.unwrap_or(rest.len())
}

fn literal_length(rest: &str, quote: char) -> Option<usize> {
    let mut is_escaped = false;
    for (index, next) in rest.char_indices().skip(1) {
        if !is_escaped && (next == quote || next == '\n') {
            return Some(index + 1);
        }
        is_escaped = !is_escaped && next == '\\';
    }
    None
}

/// A part of a function that another of its kind can replace.
#[derive(Clone, PartialEq, Eq)]
pub struct Part {
    pub kind: PartKind,
    /// Positions among the tokens.
    pub tokens: Range<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PartKind {
    /// A statement that declares nothing, with its semicolon.
    Statement,
    Condition,
    /// The first value of a variable, or the step of a `for` loop.
    Value,
}

pub fn parts(tokens: &[Token<'_>]) -> Vec<Part> {
    let mut parts = Vec::new();
    let mut start = 0;
    while start < tokens.len() {
        let end_at = |ends: &[&str], from: usize| next_at_top_level(tokens, from, ends);
        let mut add = |kind: PartKind, tokens: Range<usize>| parts.push(Part { kind, tokens });
        start = 1 + match tokens[start].text {
            text if text.starts_with('#') => start,
            "{" | "}" | ";" | "else" | "do" => start,
            "case" | "default" | "public" | "private" | "protected" => end_at(&[":"], start),
            "if" | "while" | "switch" => {
                let end = end_at(&[")"], start + 2);
                let is_switch = tokens[start].text == "switch";
                add(if is_switch { PartKind::Value } else { PartKind::Condition }, start + 2..end);
                end
            }
            "for" => {
                let first = end_at(&[";", ")"], start + 2);
                let end = end_at(&[")"], start + 2);
                let second = end_at(&[";", ")"], first + 1).min(end);
                add(PartKind::Value, end_at(&["="], start + 2) + 1..first);
                add(PartKind::Condition, first + 1..second);
                add(PartKind::Value, second + 1..end);
                end
            }
            _ => {
                let end = end_at(&[";", "{", "}"], start);
                let is_whole = tokens.get(end).is_some_and(|last| last.text == ";");
                if is_whole && !is_declaration(&tokens[start..end]) {
                    add(PartKind::Statement, start..end + 1);
                } else if is_whole && end_at(&[",", ";"], start) == end {
                    add(PartKind::Value, end_at(&["=", ";"], start) + 1..end);
                }
                end
            }
        };
    }
    let has_directive =
        |part: &Part| tokens[part.tokens.clone()].iter().any(|token| token.text.starts_with('#'));
    parts.retain(|part| {
        !part.tokens.is_empty() && part.tokens.end <= tokens.len() && !has_directive(part)
    });
    parts
}

/// The position of the next of these tokens that is outside any brackets, or the end of the file.
pub fn next_at_top_level(tokens: &[Token<'_>], from: usize, wanted: &[&str]) -> usize {
    let mut depth = 0;
    for (position, token) in tokens.iter().enumerate().skip(from) {
        if depth <= 0 && wanted.contains(&token.text) {
            return position;
        }
        match token.text {
            "(" | "[" => depth += 1,
            ")" | "]" => depth -= 1,
            _ => {}
        }
    }
    tokens.len()
}

/// A declaration starts with two words, such as `size_t size` or `Block *next`.
fn is_declaration(statement: &[Token<'_>]) -> bool {
    let is_word = |token: &&Token<'_>| {
        token.text.starts_with(|first: char| first.is_alphabetic() || first == '_')
    };
    let is_punctuation_of_a_type =
        |token: &&Token<'_>| ["*", "&", "::", "<", ">"].contains(&token.text);
    let start =
        statement.iter().take_while(|token| is_word(token) || is_punctuation_of_a_type(token));
    let starts_with_a_verb = ["return", "goto", "delete", "throw"]
        .contains(&statement.first().map_or("", |first| first.text));
    start.filter(is_word).count() >= 2 && !starts_with_a_verb
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn statements_conditions_and_first_values_are_found() {
        let source = "#define A { \\\n ;\nint f(int n) { char *p = g(\";\"); /* ; */\nif (n<<=1) *p = 0; else return n;\nfor (int i = 0; i < n; i++) {}}";
        let tokens = tokens(source);
        let text = |part: &Part| {
            tokens[part.tokens.clone()].iter().map(|token| token.text).collect::<String>()
        };
        let found: Vec<_> = parts(&tokens)
            .iter()
            .map(|part| (tokens[part.tokens.start].line, text(part)))
            .collect();
        let expected = [
            (3, "g(\";\")"),
            (4, "n<<=1"),
            (4, "*p=0;"),
            (4, "returnn;"),
            (5, "0"),
            (5, "i<n"),
            (5, "i++"),
        ];
        assert_eq!(found, expected.map(|(line, text)| (line, text.to_string())));
    }

    #[test]
    fn a_source_that_is_cut_off_anywhere_is_no_trouble() {
        let source = "int f() { for (a = 'é'; b; c) if (d) /* x */ e = \"\\\"\"; case 1: }";
        for (end, _) in source.char_indices() {
            let tokens = tokens(&source[..end]);
            assert!(parts(&tokens).iter().all(|part| part.tokens.end <= tokens.len()));
        }
    }
}

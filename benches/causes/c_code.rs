//! Splits a C source into functions and tokens. No preprocessor runs, so a macro is just a name.

use std::ops::{Range, RangeInclusive};

/// The operators of more than one character, the longest first.
const LONG_OPERATORS: [&str; 19] = [
    "<<=", ">>=", "->", "++", "--", "<<", ">>", "<=", ">=", "==", "!=", "&&", "||", "+=", "-=",
    "*=", "/=", "|=", "&=",
];

#[derive(Clone, Copy)]
pub struct Token<'a> {
    pub text: &'a str,
    pub offset: usize,
    pub line: usize,
}

impl Token<'_> {
    pub fn bytes(&self) -> Range<usize> {
        self.offset..self.offset + self.text.len()
    }

    pub fn is_name(&self) -> bool {
        self.text.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
    }
}

pub struct Function<'a> {
    pub name: &'a str,
    pub lines: RangeInclusive<usize>,
    /// From the `(` of the parameters to the closing `}`.
    pub tokens: Vec<Token<'a>>,
    /// The index of the opening `{`.
    pub body: usize,
}

pub fn functions(source: &str) -> Vec<Function<'_>> {
    let tokens = tokens(source);
    let mut functions = Vec::new();
    let mut index = 1;
    while index < tokens.len() {
        if tokens[index].text != "(" {
            index += 1;
            continue;
        }
        let (name, open) = (tokens[index - 1], index);
        index = closing(&tokens, open, ")") + 1;
        if name.is_name() && tokens.get(index).is_some_and(|token| token.text == "{") {
            let end = closing(&tokens, index, "}");
            functions.push(Function {
                name: name.text,
                lines: name.line..=tokens[end].line,
                tokens: tokens[open..=end].to_vec(),
                body: index - open,
            });
            index = end;
        }
    }
    functions
}

/// The index of the bracket that closes the one at `open`, or else of the last token.
fn closing(tokens: &[Token], open: usize, closer: &str) -> usize {
    let mut depth = 0;
    for (index, token) in tokens.iter().enumerate().skip(open) {
        if token.text == tokens[open].text {
            depth += 1;
        } else if token.text == closer {
            depth -= 1;
        }
        if depth == 0 {
            return index;
        }
    }
    tokens.len() - 1
}

/// Every token, apart from comments and the preprocessor's lines.
pub fn tokens(source: &str) -> Vec<Token<'_>> {
    let mut tokens = Vec::new();
    let (mut offset, mut line) = (0, 1);
    while offset < source.len() {
        let rest = &source[offset..];
        let text = &rest[..token_length(rest)];
        let is_comment = text.starts_with("//") || text.starts_with("/*");
        if !is_comment && !text.starts_with('#') && !text.trim().is_empty() {
            tokens.push(Token { text, offset, line });
        }
        offset += text.len();
        line += text.matches('\n').count();
    }
    tokens
}

fn token_length(text: &str) -> usize {
    let is_in_name = |character: char| character.is_ascii_alphanumeric() || character == '_';
    let first = text.chars().next().unwrap_or_default();
    if text.starts_with("/*") {
        text.find("*/").map_or(text.len(), |end| end + 2)
    } else if text.starts_with("//") || first == '#' {
        length_through(text, '\n')
    } else if first == '"' || first == '\'' {
        length_through(text, first)
    } else if is_in_name(first) {
        text.find(|character| !is_in_name(character)).unwrap_or(text.len())
    } else {
        let operator = LONG_OPERATORS.iter().find(|operator| text.starts_with(**operator));
        operator.map_or(first.len_utf8(), |operator| operator.len())
    }
}

/// The length up to and including the next `end` that has no backslash before it.
fn length_through(text: &str, end: char) -> usize {
    let mut characters = text.char_indices().skip(1).filter(|(_, character)| *character != '\r');
    while let Some((index, character)) = characters.next() {
        if character == '\\' {
            characters.next();
        } else if character == end {
            return index + 1;
        }
    }
    text.len()
}

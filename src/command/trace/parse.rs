//! The grammar of one line, and of one item of a list.

use std::fmt;

use super::Problem;
use crate::command::text::parse_number;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    Allocate {
        id: u64,
        size: u64,
    },
    Resize {
        id: u64,
        size: u64,
    },
    Free {
        id: u64,
    },
    /// `f -1`, which stands for `free(NULL)`.
    FreeNull,
}

impl fmt::Display for Op {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Allocate { id, size } => write!(f, "a {id} {size}"),
            Self::Resize { id, size } => write!(f, "r {id} {size}"),
            Self::Free { id } => write!(f, "f {id}"),
            Self::FreeNull => write!(f, "f -1"),
        }
    }
}

/// `None` for a blank line, a comment or a line of the header.
pub fn line(text: &str, header_lines_left: &mut usize) -> Result<Option<Op>, Problem> {
    let code = text.split_once('#').map_or(text, |(code, _comment)| code);
    if code.contains('\0') {
        return Err(Problem::NotText);
    }
    let mut fields = code.split(is_blank).filter(|field| !field.is_empty()).peekable();
    let op = match fields.next() {
        None => return Ok(None),
        Some("a" | "A") => {
            Op::Allocate { id: number(fields.next(), "id")?, size: number(fields.next(), "size")? }
        }
        Some("r" | "R") => {
            Op::Resize { id: number(fields.next(), "id")?, size: number(fields.next(), "size")? }
        }
        Some("f" | "F") => match fields.next() {
            Some(id) if id.strip_prefix('-').and_then(parse_number).is_some() => Op::FreeNull,
            id => Op::Free { id: number(id, "id")? },
        },
        Some(field)
            if *header_lines_left > 0
                && parse_number(field).is_some()
                && fields.peek().is_none() =>
        {
            *header_lines_left -= 1;
            return Ok(None);
        }
        Some(_) => return Err(Problem::UnknownOperation),
    };
    *header_lines_left = 0;
    if fields.next().is_some() { Err(Problem::ExtraField) } else { Ok(Some(op)) }
}

pub fn item(text: &str, allocations: &mut u64) -> Result<Op, Problem> {
    match text.split_at_checked(1) {
        Some(("+", size)) => {
            *allocations += 1;
            Ok(Op::Allocate { id: *allocations - 1, size: number(Some(size), "size")? })
        }
        Some(("-", id)) => Ok(Op::Free { id: number(Some(id), "id")? }),
        _ => Err(Problem::UnknownItem),
    }
}

/// Also the invisible marks that joining files, pasting and DOS editors leave behind.
fn is_blank(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{feff}' | '\u{200b}' | '\u{1a}')
}

fn number(field: Option<&str>, name: &'static str) -> Result<u64, Problem> {
    let field = field.filter(|field| !field.is_empty()).ok_or(Problem::Missing(name))?;
    parse_number(field).and_then(|number| number.try_into().ok()).ok_or(Problem::BadNumber(name))
}

//! The scripts of two courses: `.rep` files from CMU's malloc lab, and `.script` files from Stanford's
//! CS107. `a ID SIZE` allocates, `r ID SIZE` resizes, and `f ID` frees.

use super::{Format, Output};
use crate::input::numbers::parse_number;
use crate::replay::{NoteKind, Op, Problem};

/// The most lines of one number each that may come before the first operation.
const HEADER_LINES: usize = 4;

#[derive(Default)]
pub struct Script {
    lenient: bool,
    /// The numbers before the first operation. If there are four, the third is the number of operations.
    header: Vec<u128>,
    operations: u128,
    previous_size: Option<u64>,
}

impl Script {
    pub fn new(lenient: bool) -> Self {
        Self { lenient, ..Self::default() }
    }

    /// Reads a request's size. A lenient script that leaves the size out gets the previous one.
    fn size(&mut self, field: Option<&str>, output: &mut Output) -> Result<u64, Problem> {
        let size = match (field, self.previous_size) {
            (None, Some(_)) if !self.lenient => return Err(Problem::SizeLeftOut),
            (None, Some(previous)) => {
                output.notes.count(NoteKind::SizeReused);
                previous
            }
            _ => parse_field(field, "size")?,
        };
        self.previous_size = Some(size);
        Ok(size)
    }
}

impl Format for Script {
    fn read(&mut self, line: &str, output: &mut Output) -> Result<(), Problem> {
        let code = line.split_once('#').map_or(line, |(code, _comment)| code);
        if code.contains('\0') {
            return Err(Problem::NotText);
        }
        let mut fields = code.split(is_blank).filter(|field| !field.is_empty());
        let op = match fields.next() {
            None => return Ok(()),
            Some("a" | "A") => Some(Op::Allocate {
                id: parse_field(fields.next(), "id")?,
                size: self.size(fields.next(), output)?,
            }),
            Some("r" | "R") => Some(Op::Resize {
                id: parse_field(fields.next(), "id")?,
                size: self.size(fields.next(), output)?,
            }),
            Some("f" | "F") => Some(match fields.next() {
                Some(id) if id.strip_prefix('-').and_then(parse_number).is_some() => Op::FreeNull,
                id => Op::Free { id: parse_field(id, "id")? },
            }),
            // MIT 6.172's traces also write to regions. A write changes nothing in the heap.
            Some("w" | "W") => {
                parse_field(fields.next(), "id")?;
                parse_field(fields.next(), "size")?;
                None
            }
            Some(field) => {
                let may_be_header = self.operations == 0
                    && self.header.len() < HEADER_LINES
                    && fields.next().is_none();
                match parse_number(field) {
                    Some(number) if may_be_header => self.header.push(number),
                    _ => return Err(Problem::UnknownOperation),
                }
                return Ok(());
            }
        };
        if fields.next().is_some() {
            return Err(Problem::ExtraField);
        }
        self.operations += 1;
        if let Some(op) = op {
            output.push(op, None);
        }
        Ok(())
    }

    fn is_log(&self) -> bool {
        false
    }

    /// Compares the header's count with the operations read. The headers of some public traces are
    /// off by a few, so there is a note only if over a tenth of the operations are missing.
    fn finish(&mut self, output: &mut Output) {
        if let [_, _, declared, _] = self.header[..]
            && self.operations < declared - declared / 10
        {
            output.notes.caveat(format!(
                "it seems cut off: the header declares {declared} operations, and it has {}",
                self.operations
            ));
        }
    }
}

/// True for white space, and for the invisible marks that joined files, pasted text and DOS editors
/// leave behind: a byte-order mark, a zero-width space and Ctrl-Z.
pub fn is_blank(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{feff}' | '\u{200b}' | '\u{1a}')
}

/// Reads a 64-bit number. `name` is what an error calls the field: "id" or "size".
pub fn parse_field(field: Option<&str>, name: &'static str) -> Result<u64, Problem> {
    let field = field.filter(|field| !field.is_empty()).ok_or(Problem::Missing(name))?;
    parse_number(field).and_then(|number| number.try_into().ok()).ok_or(Problem::BadNumber(name))
}

//! The subject's source, with the functions, lines and basic blocks that it was compiled to.
//!
//! A *basic block* is a stretch of code with no branch in it, so its lines always run together.
//! A subject may be built several times, at different addresses. The numbers here hold for all builds.

use std::ops::Index;

use super::finding::Frame;
use crate::input::text::is_in_word;

/// A position in `Listing::lines`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LineId(pub usize);

/// A position in `Listing::blocks`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlockId(pub usize);

#[derive(Default)]
pub struct Listing {
    pub files: Vec<SourceFile>,
    /// The lines that hold code.
    pub lines: Vec<Line>,
    pub blocks: Vec<Block>,
}

#[derive(Clone)]
pub struct SourceFile {
    /// The name without its folder.
    pub name: String,
    pub text: Vec<String>,
}

pub struct Line {
    /// A position in `Listing::files`.
    pub file: usize,
    /// The line's number in its file, counted from 1.
    pub number: u32,
    pub function: String,
    /// The line's text, without its comments and its indentation.
    pub code: String,
    /// Whether the line opens its function. The compiler charges it with setting up the stack frame.
    pub is_heading: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Block {
    pub lines: Vec<LineId>,
    /// The block's position in its function. It tells apart the blocks of one line, as in `a && b`.
    pub position: usize,
}

impl Index<LineId> for Listing {
    type Output = Line;

    fn index(&self, id: LineId) -> &Line {
        &self.lines[id.0]
    }
}

impl Index<BlockId> for Listing {
    type Output = Block;

    fn index(&self, id: BlockId) -> &Block {
        &self.blocks[id.0]
    }
}

impl Listing {
    pub fn line_ids(&self) -> impl Iterator<Item = LineId> + use<> {
        (0..self.lines.len()).map(LineId)
    }

    pub fn frame(&self, id: LineId) -> Frame {
        let Line { file, number, function, .. } = &self[id];
        Frame { file: self.files[*file].name.clone(), line: *number, function: function.clone() }
    }

    pub fn line_at(&self, file: &str, number: u32) -> Option<LineId> {
        self.line_ids()
            .find(|&id| self[id].number == number && self.files[self[id].file].name == file)
    }

    pub fn find(&self, frame: &Frame) -> Option<LineId> {
        self.line_at(&frame.file, frame.line)
    }
}

impl Line {
    /// Whether the line does something, unlike a function's heading or a lone brace.
    pub fn is_statement(&self) -> bool {
        let has_one_line_body = self.code.contains(';');
        self.words().any(|word| word != "else" && word != "do")
            && (!self.is_heading || has_one_line_body)
    }

    /// The names, keywords and numbers in the line.
    pub fn words(&self) -> impl Iterator<Item = &str> {
        self.code.split(|next| !is_in_word(next)).filter(|word| !word.is_empty())
    }

    pub fn mentions(&self, name: &str) -> bool {
        self.words().any(|word| word == name)
    }

    /// Whether `name` follows a type here, as in `char *name`. A static variable and a C++ reference do not
    /// count, since their values outlive the call.
    pub fn declares(&self, name: &str) -> bool {
        let follows_a_type = |start: usize| {
            let before = self.code[..start].trim_end_matches([' ', '\t', '*']);
            let word = before.rsplit(|next| !is_in_word(next)).next().unwrap_or_default();
            before.len() < start && !["", "return", "else"].contains(&word)
        };
        let is_whole_word = |start: usize| !self.code[start + name.len()..].starts_with(is_in_word);
        let mut starts = self.code.match_indices(name).map(|(start, _)| start);
        (self.is_heading || !self.mentions("static"))
            && starts.any(|start| follows_a_type(start) && is_whole_word(start))
    }

    /// The variable that the line sets, if it sets a plain variable and not a word of memory.
    pub fn assigned_variable(&self) -> Option<&str> {
        let target =
            self.assigned()?.trim_end_matches(['+', '-', '*', '/', '|', '&', '<', '>', ';', ' ']);
        let is_plain =
            !target.contains(['(', '[', '.']) && !target.contains("->") && !target.starts_with('*');
        let name = target.rsplit([' ', '*', '\t', '+', '-']).next()?;
        (is_plain && !name.is_empty()).then_some(name)
    }

    /// What the line's first assignment changes: `p->size` for `p->size += 16;` or `p->size++;`.
    pub fn assigned(&self) -> Option<&str> {
        let bytes = self.code.as_bytes();
        for (index, &byte) in bytes.iter().enumerate() {
            let before = &self.code.as_bytes()[..index];
            let is_shift = before.ends_with(b"<<") || before.ends_with(b">>");
            let ends_comparison =
                !is_shift && before.last().is_some_and(|last| b"=!<>".contains(last));
            if byte == b'=' && !ends_comparison && bytes.get(index + 1) != Some(&b'=') {
                return Some(&self.code[..index]);
            }
        }
        let is_step = self.code.contains("++") || self.code.contains("--");
        is_step.then_some(&self.code)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_global_a_member_and_a_reference_are_not_declared_by_a_line() {
        let declares = |code: &str| {
            let line = Line {
                file: 0,
                number: 1,
                function: String::new(),
                code: code.into(),
                is_heading: false,
            };
            line.declares("head")
        };
        for code in ["char *head = p;", "size_t head;", "void f(Node * head)"] {
            assert!(declares(code), "{code}");
        }
        for code in
            ["head = p;", "else head = p;", "Node *&head", "static int head;", "int header, ahead;"]
        {
            assert!(!declares(code), "{code}");
        }
    }
}

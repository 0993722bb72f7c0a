//! Makes up the edits of a line: one token in place of another, or one more statement.

use super::Edit;
use super::names::{Names, Role, Variable, others_like};
use crate::audit::toolchain::tokens::{Part, PartKind, Token};
use crate::input::numbers::{parse_number, without_c_suffix};

/// Any of the operators in one row may have been meant in place of another. A plain `=` is the
/// exception, and only becomes `+=` or `==`.
const OPERATORS: [&[&str]; 10] = [
    &["<", "<=", ">", ">="],
    &["==", "!="],
    &["+", "-"],
    &["+=", "-=", "="],
    &["|=", "="],
    &["++", "--"],
    &["&&", "||"],
    &["&", "|"],
    &["<<", ">>"],
    &["true", "false"],
];
/// This many statements from elsewhere in the file are tried beside each line.
const MOST_COPIES: usize = 6;

pub struct Proposer<'t, 'a> {
    tokens: &'t [Token<'a>],
    parts: &'t [Part],
    names: Names<'t, 'a>,
    /// Whether to try a test for NULL too. That can only mend a crash.
    tries_guards: bool,
}

impl<'t, 'a> Proposer<'t, 'a> {
    pub fn new(tokens: &'t [Token<'a>], parts: &'t [Part], tries_guards: bool) -> Self {
        Self { tokens, parts, names: Names::of(tokens), tries_guards }
    }

    pub fn edits_of(&self, line: u32) -> Vec<Edit> {
        let mut edits = Vec::new();
        for part in self.parts {
            let on_line: Vec<usize> =
                part.tokens.clone().filter(|&at| self.tokens[at].line == line).collect();
            if on_line.is_empty() {
                continue;
            }
            let in_scope = self.names.variables_at(part.tokens.start);
            let mut add = |text: String, description: String, is_addition: bool| {
                edits.push(Edit { line, part: part.clone(), text, description, is_addition });
            };
            for &position in &on_line {
                let old = self.tokens[position].text;
                for new in self.alternatives(position, part, &in_scope) {
                    let change = if new.is_empty() {
                        format!("no `{old}`")
                    } else {
                        format!("`{new}` in place of `{old}`")
                    };
                    add(self.text_with(part, position, &new), change, false);
                }
            }
            let whole = self.text_of(part);
            for pointer in self.pointers_to_guard(part, &in_scope) {
                let change = format!("a test that `{pointer}` is not NULL");
                if part.kind == PartKind::Condition {
                    add(format!("{pointer} && ({whole})"), change.clone(), false);
                    add(format!("!{pointer} || ({whole})"), change, false);
                } else if part.kind == PartKind::Statement {
                    add(format!("if ({pointer}) {{ {whole} }}"), change, false);
                }
            }
            if part.kind == PartKind::Condition {
                add(format!("!({whole})"), "the opposite condition".into(), false);
            } else if part.kind == PartKind::Statement {
                // Nothing runs after a return, so a statement is added in front of one.
                let is_jump =
                    ["return", "break", "continue"].contains(&self.tokens[part.tokens.start].text);
                for added in self.statements_to_add(part, &in_scope) {
                    if is_jump {
                        add(format!("{added} {whole}"), format!("`{added}` added before it"), true);
                    } else {
                        add(format!("{whole} {added}"), format!("`{added}` added after it"), true);
                    }
                }
            }
        }
        edits
    }

    fn alternatives(&self, position: usize, part: &Part, in_scope: &[Variable<'a>]) -> Vec<String> {
        let old = self.tokens[position].text;
        let words: Vec<&str> = match self.names.role(position) {
            Some(Role::Variable) => others_like(old, in_scope),
            Some(_) => self.names.similar_to(position),
            None if old == "!" => vec![""],
            None if old == "=" && part.kind == PartKind::Condition => vec!["=="],
            None if old == "=" => vec!["+="],
            None => {
                let row =
                    OPERATORS.iter().find(|row| row.contains(&old)).copied().unwrap_or_default();
                row.iter().copied().filter(|&other| other != old).collect()
            }
        };
        words.into_iter().map(Into::into).chain(other_numbers(old)).collect()
    }

    fn pointers_to_guard(&self, part: &Part, in_scope: &[Variable<'a>]) -> Vec<&'a str> {
        let is_used = |name: &str| part.tokens.clone().any(|at| self.tokens[at].text == name);
        let pointers = in_scope.iter().filter(|variable| self.tries_guards && variable.is_pointer);
        pointers.map(|variable| variable.name).filter(|name| is_used(name)).collect()
    }

    /// A statement that is missing is often the twin of its neighbour, as a footer is of a header. Or it
    /// stands elsewhere in the file too, and then the nearest are the likeliest.
    fn statements_to_add(&self, part: &Part, in_scope: &[Variable<'a>]) -> Vec<String> {
        let mut added = Vec::new();
        if self.tokens[part.tokens.start].text != "return" {
            let has_twin =
                |&at: &usize| matches!(self.names.role(at), Some(Role::Call(_) | Role::Field));
            for position in part.tokens.clone().filter(has_twin).take(2) {
                added.extend(
                    self.names
                        .similar_to(position)
                        .first()
                        .map(|twin| self.text_with(part, position, twin)),
                );
            }
        }
        let is_known = |at: usize| self.names.is_known_at(at, part.tokens.start, in_scope);
        let can_be_copied = |other: &&Part| {
            other.kind == PartKind::Statement
                && other.tokens.len() > 2
                && self.tokens[other.tokens.start].text != "return"
                && other.tokens.clone().all(is_known)
        };
        let mut others: Vec<&Part> = self.parts.iter().filter(can_be_copied).collect();
        others.sort_by_key(|other| other.tokens.start.abs_diff(part.tokens.start));
        let most = added.len() + MOST_COPIES;
        let own = self.text_of(part);
        for copy in others.into_iter().map(|other| self.text_of(other)) {
            if added.len() == most {
                break;
            } else if copy != own && !added.contains(&copy) {
                added.push(copy);
            }
        }
        added
    }

    fn text_of(&self, part: &Part) -> String {
        self.text_with(part, usize::MAX, "")
    }

    /// The part on one line and without its comments, with `new` for the token at `position`.
    fn text_with(&self, part: &Part, position: usize, new: &str) -> String {
        let mut text = String::new();
        for at in part.tokens.clone() {
            if at > part.tokens.start && self.tokens[at - 1].bytes.end < self.tokens[at].bytes.start
            {
                text.push(' ');
            }
            text += if at == position { new } else { self.tokens[at].text };
        }
        text
    }
}

/// The numbers that are off by one, or by a factor of two. There are none for any other token.
fn other_numbers(token: &str) -> Vec<String> {
    let digits = without_c_suffix(token);
    let Some(number) = parse_number(digits).filter(|&number| number < 1 << 62) else {
        return Vec::new();
    };
    let mut others = vec![number + 1, number.saturating_sub(1), 2 * number, number / 2];
    others.sort_unstable();
    others.dedup();
    let suffix = &token[digits.len()..];
    others
        .into_iter()
        .filter(|&other| other != number)
        .map(|other| format!("{other}{suffix}"))
        .collect()
}

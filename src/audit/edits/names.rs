//! Finds the names that a programmer may have meant in place of the one that is there.

use std::collections::BTreeMap;

use crate::audit::toolchain::tokens::{Token, next_at_top_level};

const MOST_VARIABLES: usize = 5;
const MOST_SIMILAR_NAMES: usize = 3;

/// How a name is used. Only names of one role can stand in for each other.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// A function or a macro, with the number of its arguments.
    Call(usize),
    Field,
    /// A name in capitals, such as `WSIZE`.
    Constant,
    Variable,
}

#[derive(Clone, Copy)]
pub struct Variable<'a> {
    pub name: &'a str,
    pub is_pointer: bool,
}

pub struct Names<'t, 'a> {
    tokens: &'t [Token<'a>],
    /// Each name that the file uses, apart from the variables, with the position from which it is known.
    used: BTreeMap<(Role, &'a str), usize>,
}

impl<'t, 'a> Names<'t, 'a> {
    pub fn of(tokens: &'t [Token<'a>]) -> Self {
        let mut names = Self { tokens, used: BTreeMap::new() };
        for (position, token) in tokens.iter().enumerate() {
            if let Some(role) = names.role(position).filter(|&role| role != Role::Variable) {
                // A name that is used before any declaration comes from a macro or a header, so it is
                // known from position 0.
                let before = names.text(position.wrapping_sub(1));
                let is_declared_here =
                    before == "*" || before != "return" && before.ends_with(char::is_alphanumeric);
                names.used.entry((role, token.text)).or_insert(if is_declared_here {
                    position
                } else {
                    0
                });
            }
        }
        names
    }

    fn text(&self, position: usize) -> &'a str {
        self.tokens.get(position).map_or("", |token| token.text)
    }

    /// Returns `None` for a type, and for a token that is no name.
    pub fn role(&self, position: usize) -> Option<Role> {
        let (before, name, after) =
            (self.text(position.wrapping_sub(1)), self.text(position), self.text(position + 1));
        let is_before_a_name = self.tokens.get(position + 1).is_some_and(Token::is_name);
        let is_in_a_cast = after == "*" && [")", "*"].contains(&self.text(position + 2));
        let starts_a_declaration =
            after == "*" && [";", "{", "}", "static", "const"].contains(&before);
        let is_type = is_before_a_name
            || is_in_a_cast
            || starts_a_declaration
            || before == "struct"
            || name.ends_with("_t");
        if !self.tokens[position].is_name() || is_type {
            None
        } else if after == "(" {
            Some(Role::Call(self.count_arguments(position + 2)))
        } else if before == "->" || before == "." {
            Some(Role::Field)
        } else if !name.contains(char::is_lowercase) {
            Some(Role::Constant)
        } else {
            Some(Role::Variable)
        }
    }

    /// Whether a function that returns nothing is declared at this position.
    fn is_void(&self, position: usize) -> bool {
        self.text(position.wrapping_sub(1)) == "void"
    }

    /// Whether the name at `position` could also be used at `place`, where `in_scope` are the variables.
    pub fn is_known_at(&self, position: usize, place: usize, in_scope: &[Variable<'_>]) -> bool {
        let name = self.text(position);
        match self.role(position) {
            Some(Role::Variable) => in_scope.iter().any(|variable| variable.name == name),
            Some(role) => self.used[&(role, name)] < place,
            None => true,
        }
    }

    fn count_arguments(&self, mut position: usize) -> usize {
        let mut count = 0;
        while ![")", ""].contains(&self.text(position)) {
            count += 1;
            position = next_at_top_level(self.tokens, position + 1, &[",", ")"]);
        }
        count
    }

    /// The names of the same role, with the most alike first: `FTRP` for `HDRP`, or `prev` for `next`.
    pub fn similar_to(&self, position: usize) -> Vec<&'a str> {
        let (role, name) = (self.role(position), self.text(position));
        // Opposites such as next and prev share few letters, but often have one length.
        let distance =
            |other: &str| strsim::levenshtein(name, other) + name.len().abs_diff(other.len());
        let is_alike =
            |other: &str| other.len() == name.len() || 4 * distance(other) <= 3 * name.len();
        let is_void = role
            .is_some_and(|role| self.used.get(&(role, name)).is_some_and(|&at| self.is_void(at)));
        let mut others = Vec::new();
        for (&(its_role, other), &known_from) in &self.used {
            let is_known = Some(its_role) == role && known_from < position;
            if is_known
                && other != name
                && self.is_void(known_from) == is_void
                && (its_role == Role::Field || is_alike(other))
            {
                others.push(other);
            }
        }
        others.sort_by_cached_key(|other| distance(other));
        others.truncate(MOST_SIMILAR_NAMES);
        others
    }

    /// The variables that can be named at a position, with the latest declared first.
    pub fn variables_at(&self, position: usize) -> Vec<Variable<'a>> {
        // There is a list for the file, and one for each open brace. A function's parameters, and a
        // loop's counter, stand in parentheses before their brace, and wait in `heading` until then.
        let mut scopes: Vec<Vec<Variable<'a>>> = vec![Vec::new()];
        let mut heading: Vec<Variable<'a>> = Vec::new();
        let mut parentheses = 0;
        for at in 0..position {
            match self.text(at) {
                "(" => parentheses += 1,
                ")" => parentheses -= 1,
                "{" => scopes.push(std::mem::take(&mut heading)),
                "}" if scopes.len() > 1 => drop(scopes.pop()),
                ";" if parentheses == 0 => heading.clear(),
                name if self.is_declared_at(at) => {
                    let variable = Variable { name, is_pointer: self.text(at - 1) == "*" };
                    let scope =
                        if parentheses > 0 { Some(&mut heading) } else { scopes.last_mut() };
                    scope.into_iter().for_each(|scope| scope.push(variable));
                }
                _ => {}
            }
        }
        scopes.into_iter().flatten().chain(heading).rev().collect()
    }

    /// A variable is declared where it follows a type, with any stars between the two.
    fn is_declared_at(&self, position: usize) -> bool {
        const TYPES: [&str; 9] =
            ["char", "int", "long", "short", "unsigned", "void", "bool", "auto", "const"];
        let Some(before) = (0..position).rev().find(|&at| self.text(at) != "*") else {
            return false;
        };
        let is_named_type = self.tokens[before].is_name()
            && (self.role(before).is_none()
                || ["(", ","].contains(&self.text(before.wrapping_sub(1))));
        self.role(position) == Some(Role::Variable)
            && ["=", ";", ",", ")"].contains(&self.text(position + 1))
            && (is_named_type || TYPES.contains(&self.text(before)))
    }
}

/// The other variables in scope that are of the same sort: pointers for a pointer, or else numbers.
pub fn others_like<'a>(name: &str, in_scope: &[Variable<'a>]) -> Vec<&'a str> {
    let is_pointer =
        in_scope.iter().find(|variable| variable.name == name).map(|own| own.is_pointer);
    let alike = in_scope
        .iter()
        .filter(|other| other.name != name && is_pointer.is_none_or(|own| own == other.is_pointer));
    alike.map(|other| other.name).take(MOST_VARIABLES).collect()
}

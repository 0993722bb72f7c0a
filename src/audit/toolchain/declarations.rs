//! Reads how a preprocessed C file declares a name that it does not define.
//!
//! An object file lists such a name with no type, and clang puts no type in the debugging information
//! either. So the declaration is read from the text, one statement at a time.

use super::c_text::is_in_name;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Declaration {
    /// A function that is declared `noreturn`.
    NeverReturns,
    /// A function whose result is `void`.
    ReturnsNothing,
    /// A function that has a result, which every call throws away.
    ResultIsIgnored,
    /// An array, or a variable of which only the address is taken. A linker symbol is used so.
    AddressOnly,
    /// Anything else, such as a function whose result is used, or a name that is not declared.
    Other,
}

/// One mention of the name, with the rest of its statement on each side.
struct Mention<'a> {
    before: &'a str,
    after: &'a str,
}

pub fn declaration_of(name: &str, preprocessed: &str) -> Declaration {
    let (declarations, uses): (Vec<Mention<'_>>, Vec<Mention<'_>>) =
        mentions(name, preprocessed).into_iter().partition(Mention::is_declaration);
    let Some(declaration) = declarations.first() else {
        return Declaration::Other;
    };
    let says_noreturn = |mention: &Mention<'_>| {
        [mention.before, mention.after].concat().to_lowercase().contains("noreturn")
    };
    if !declaration.after.starts_with('(') {
        let is_array = declaration.after.starts_with('[');
        let only_address =
            uses.iter().all(|mention| mention.before.trim_end_matches(['(', ' ']).ends_with('&'));
        if is_array || only_address { Declaration::AddressOnly } else { Declaration::Other }
    } else if declarations.iter().any(says_noreturn) {
        Declaration::NeverReturns
    } else if declaration.declares_void() {
        Declaration::ReturnsNothing
    } else if uses.iter().all(Mention::is_whole_statement) {
        Declaration::ResultIsIgnored
    } else {
        Declaration::Other
    }
}

fn mentions<'a>(name: &str, text: &'a str) -> Vec<Mention<'a>> {
    let mut found = Vec::new();
    for (start, _) in text.match_indices(name) {
        let before = &text[..start];
        let after = &text[start + name.len()..];
        if before.ends_with(is_in_name) || after.starts_with(is_in_name) {
            continue;
        }
        let before = before.rsplit([';', '{', '}']).next().unwrap_or_default();
        let after = after.split([';', '{', '}']).next().unwrap_or_default();
        found.push(Mention { before: before.trim(), after: after.trim() });
    }
    found
}

impl Mention<'_> {
    /// The words in front of the name, apart from those in parentheses, such as an attribute's.
    fn type_words(&self) -> Vec<&str> {
        let mut words = Vec::new();
        let mut depth = 0;
        for piece in self.before.split_inclusive(['(', ')']) {
            if depth == 0 {
                words.extend(
                    piece.split(|next: char| !is_in_name(next)).filter(|word| !word.is_empty()),
                );
            }
            depth += i32::from(piece.ends_with('(')) - i32::from(piece.ends_with(')'));
        }
        words
    }

    fn declares_void(&self) -> bool {
        // In `void a(int *), b(void)`, only a star after the last comma would belong to b.
        let own_part = self.before.rsplit(',').next().unwrap_or_default();
        self.type_words().contains(&"void") && !own_part.contains('*')
    }

    fn is_in_parentheses(&self) -> bool {
        self.before.matches('(').count() > self.before.matches(')').count()
    }

    /// In a declaration, only type words, stars and other declared names stand in front of the name.
    fn is_declaration(&self) -> bool {
        const STATEMENT_WORDS: [&str; 8] =
            ["return", "else", "do", "if", "while", "for", "case", "sizeof"];
        let words = self.type_words();
        !words.is_empty()
            && !self.is_in_parentheses()
            && !words.iter().any(|word| STATEMENT_WORDS.contains(word))
            && !self.before.contains(['=', '&', '+', '-', '<', '>', '?', ':', '|'])
    }

    /// Whether this is a call that is a statement by itself, as in `if (full) log("full");`.
    fn is_whole_statement(&self) -> bool {
        let words = self.type_words();
        let only_control = words.iter().all(|word| ["if", "else", "do", "while"].contains(word));
        let starts_statement = self.before.is_empty()
            || [")", "else", "do"].iter().any(|end| self.before.ends_with(end));
        self.after.starts_with('(') && only_control && starts_statement && !self.is_in_parentheses()
    }
}

#[cfg(test)]
mod tests {
    use super::Declaration::*;
    use super::*;

    #[test]
    fn each_kind_of_declaration_is_told_apart() {
        let text = "extern char start[], end []; extern int edge, count; void lock(int *), unlock(int *);
            __attribute__((format(printf, 1, 2))) extern void note(const char *, ...);
            void stop(void) __attribute__((__noreturn__)); void *page(void); int say(char *); int try_lock(void);
            void *f(int n) { extern char inner; lock(&n); if (n > 1) say(\"a\"); else (void)say(\"b\");
              while (!try_lock()) undeclared(); n = count; return n ? page() : (char *)&edge + (long)&(inner); }";
        let expected = [
            ("start", AddressOnly),
            ("end", AddressOnly),
            ("edge", AddressOnly),
            ("inner", AddressOnly),
            ("count", Other),
            ("note", ReturnsNothing),
            ("stop", NeverReturns),
            ("page", Other),
            ("say", ResultIsIgnored),
            ("try_lock", Other),
            ("undeclared", Other),
            ("lock", ReturnsNothing),
            ("unlock", ReturnsNothing),
        ];
        for (name, declaration) in expected {
            assert_eq!(declaration_of(name, text), declaration, "{name}");
        }
    }
}

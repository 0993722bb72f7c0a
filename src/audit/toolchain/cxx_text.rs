//! Reads from the text of a C++ file what its debugging information lacks: its class templates, and the
//! names and the defaults of its methods' parameters.

use super::c_text::{Code, is_in_name, literal_length, split_brackets};

/// A class that is not inside another class or a function.
pub struct ClassText {
    /// The name with its namespaces.
    pub name: String,
    /// For a template, its parameters.
    pub template_parameters: Option<Vec<ParameterText>>,
    pub body: Code,
    /// The body without what stands in inner braces, which leaves the declarations of the members.
    members: Code,
}

pub struct ParameterText {
    /// The words in front of any default, such as `["const", "size_t", "bytes"]`.
    pub words: Vec<String>,
    pub has_default: bool,
}

/// Whether a header can only be C++. One that serves both languages has an `extern "C"`.
pub fn is_cxx(code: &Code) -> bool {
    let is_followed_by = |word: &str, start: &str| {
        code.after_each(word).any(|after| after.trim_start().starts_with(start))
    };
    let mut included =
        code.after_each("include").filter_map(|after| split_brackets(after, '<', '>'));
    let has_a_sign = included.any(|(name, _)| !name.contains('.'))
        || is_followed_by("std", "::")
        || is_followed_by("template", "<")
        || is_followed_by("public", ":")
        || is_followed_by("static_cast", "<")
        || is_followed_by("reinterpret_cast", "<")
        || code.0.lines().any(|line| line.starts_with("namespace "));
    has_a_sign && !(code.mentions("__cplusplus") && is_followed_by("extern", "\"C\""))
}

pub fn classes(code: &Code) -> Vec<ClassText> {
    let mut found = Vec::new();
    add_classes(&without_literals_and_directives(code), "", &mut found);
    found
}

/// Goes through the braces of a file or a namespace. `scope` is the text in front of its names.
fn add_classes(mut text: &str, scope: &str, found: &mut Vec<ClassText>) {
    const LONGEST_SCOPE: usize = 200;
    while let Some(brace) = text.find('{')
        && let Some((body, rest)) = split_brackets(&text[brace..], '{', '}')
    {
        let head = text[..brace].rsplit(';').next().unwrap_or_default().trim();
        if let Some(name) = head.trim_start_matches("inline ").strip_prefix("namespace") {
            let name = name.trim();
            // The names in an unnamed namespace need nothing in front, so a space marks its depth.
            let inner =
                if name.is_empty() { format!("{scope} ") } else { format!("{scope}{name}::") };
            if inner.len() < LONGEST_SCOPE {
                add_classes(body, &inner, found);
            }
        } else {
            found.extend(ClassText::of(head, body, scope));
        }
        text = rest;
    }
}

impl ClassText {
    /// Returns `None` if the text in front of the braces is not the head of a class.
    fn of(mut head: &str, body: &str, scope: &str) -> Option<Self> {
        let mut template_parameters = None;
        if let Some(after) = head.strip_prefix("template") {
            let (list, rest) = split_brackets(after, '<', '>')?;
            template_parameters = Some(parameters(list));
            head = rest.trim_start();
        }
        let head = head.strip_prefix("class").or(head.strip_prefix("struct"))?;
        let before_bases = head.split(':').next()?.trim_end().trim_end_matches(" final");
        let name = before_bases.rsplit(|next| !is_in_name(next)).next()?;
        if name.is_empty() {
            return None;
        }

        let mut members = String::new();
        let mut depth = 0;
        for next in body.chars() {
            depth += i32::from(next == '{');
            members.push(if depth == 0 { next } else { ';' });
            depth -= i32::from(next == '}');
        }
        let name = format!("{scope}{name}").replace(' ', "");
        Some(Self { name, template_parameters, body: Code(body.into()), members: Code(members) })
    }

    pub fn own_name(&self) -> &str {
        self.name.rsplit("::").next().unwrap_or_default()
    }

    /// The parameters of each method of this name, in order. Templates and destructors are left out.
    pub fn overloads(&self, name: &str) -> Vec<Vec<ParameterText>> {
        let text = &self.members.0;
        let mut overloads = Vec::new();
        for after in self.members.after_each(name) {
            let before = &text[..text.len() - after.len() - name.len()];
            let statement = before.rsplit(';').next().unwrap_or_default();
            // After an opening parenthesis, the name is a parameter's type or a call.
            if let Some((list, _)) = split_brackets(after, '(', ')')
                && !statement.contains(['~', '('])
                && !Code(statement.into()).mentions("template")
            {
                overloads.push(parameters(list));
            }
        }
        overloads
    }
}

/// Splits a list of parameters at those commas that are not inside brackets.
fn parameters(list: &str) -> Vec<ParameterText> {
    let mut depth = 0;
    let pieces = list.split(|next| {
        depth += i32::from("(<[".contains(next)) - i32::from(")>]".contains(next));
        next == ',' && depth == 0
    });
    let mut parameters = Vec::new();
    for piece in pieces.filter(|piece| !["", "void"].contains(&piece.trim())) {
        let declaration = piece.split('=').next().unwrap_or_default();
        let words = declaration.split(|next| !is_in_name(next)).filter(|word| !word.is_empty());
        parameters.push(ParameterText {
            words: words.map(String::from).collect(),
            has_default: piece.contains('='),
        });
    }
    parameters
}

/// A brace in a string or a macro must not be counted.
fn without_literals_and_directives(code: &Code) -> String {
    let mut text = String::new();
    for line in
        code.0.replace("\\\n", " ").lines().filter(|line| !line.trim_start().starts_with('#'))
    {
        let mut rest = line;
        while let Some(start) = rest.find(['"', '\'']) {
            text += &rest[..start];
            // A quote that is not closed may separate digits, as in 4'096.
            rest = &rest[start + literal_length(&rest[start..]).unwrap_or(1)..];
        }
        text += rest;
        text.push('\n');
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_template_and_the_parameters_of_its_methods_are_read() {
        let code = Code::of(
            b"#define OPEN {\nnamespace a { namespace { void f() { struct Local {}; }
            template <class T, int N = 2> class Pool final : public B<T> { public:
                Pool(size_t bytes, const char *name = \"}\") { get(1, 2); } ~Pool();
                template <class U> Pool(U other);
                T *get(std::pair<int, int> both);
            }; } }",
        );
        let [pool] = &classes(&code)[..] else { panic!() };
        let defaults =
            |list: &[ParameterText]| Vec::from_iter(list.iter().map(|each| each.has_default));
        assert_eq!(pool.name, "a::Pool");
        assert_eq!(defaults(pool.template_parameters.as_ref().unwrap()), [false, true]);
        let ([constructor], [get]) = (&pool.overloads("Pool")[..], &pool.overloads("get")[..])
        else {
            panic!()
        };
        assert_eq!(defaults(constructor), [false, true]);
        assert_eq!((get.len(), get[0].words.last().unwrap().as_str()), (1, "both"));
    }
}

//! Finds the C++ classes that may be allocators, and how to construct an object of one.
//!
//! The types come from the debugging information. A template has none until it is used, so `trial_uses`
//! makes one instance of each, and the draft leaves that instance's arguments for the user to fill in.

use super::arguments::Shape;
use super::catalogue::Catalogue;
use super::context::Compiled;
use super::inits::{self, InitOrder};
use super::roles::Role;
use super::submission::Submission;
use crate::audit::model::choice::Reason;
use crate::audit::setup::call::{Argument, Call, FILL_IN};
use crate::audit::setup::interface::{ClassName, Interface};
use crate::audit::toolchain::c_text::Code;
use crate::audit::toolchain::cxx_text::{self, ClassText, ParameterText};
use crate::audit::toolchain::signatures::{Class, Function, FunctionKind, Type, Value};
use crate::audit::toolchain::symbols::plain_name;

/// The adapter's name for an instance of a template.
const ALIAS: &str = "audit_class";
/// The type that a trial instance gets for each of its template's type parameters.
const TRIAL_TYPE: &str = "audit_element";
const DEEPEST_BASE: usize = 8;

/// A class with an allocating method.
pub struct AllocatorClass {
    pub name: ClassName,
    /// Its public constructors and methods, with those that it inherits.
    pub methods: Vec<Function>,
    /// The symbols of its constructors, if the source defines them.
    constructor_symbols: Vec<String>,
    /// Whether it is in a header that the source includes, or serves another class.
    pub is_secondary: bool,
    /// Whether another of these classes is derived from it, and so audits its methods.
    pub is_base: bool,
}

/// C++ text that makes the compiler describe an instance of each template that may be an allocator.
pub fn trial_uses(code: &Code) -> String {
    let mut text = String::new();
    for (number, class) in cxx_text::classes(code).iter().enumerate() {
        let allocates =
            class.body.names().iter().any(|name| Role::Allocate.read_name(name).is_some());
        if allocates && let Some(instance) = instance(class, trial_argument) {
            // `sizeof` makes the instance, and the variable makes clang describe it.
            let name = format!("audit_use_{number}");
            text += &format!("{instance} *{name};\nunsigned long {name}_size = sizeof *{name};\n");
        }
    }
    if text.is_empty() {
        text
    } else {
        format!("struct {TRIAL_TYPE} {{ long words[4]; }};\n{text}")
    }
}

fn trial_argument(parameter: &ParameterText) -> &'static str {
    match parameter.words.first().map(String::as_str) {
        Some("class" | "typename") => TRIAL_TYPE,
        Some("bool") => "false",
        _ => "4096",
    }
}

/// A template's name, with an argument for each parameter that has no default.
fn instance(class: &ClassText, argument: fn(&ParameterText) -> &'static str) -> Option<String> {
    let needed = class.template_parameters.as_ref()?.iter().filter(|each| !each.has_default);
    Some(format!("{}<{}>", class.name, needed.map(argument).collect::<Vec<_>>().join(", ")))
}

/// The submission's classes that have a method with a name like `allocate`.
pub fn find(source: &Compiled, submission: &Submission) -> Vec<AllocatorClass> {
    let texts = cxx_text::classes(&submission.code);
    let mut found: Vec<(&ClassText, &Class, Vec<Function>)> = Vec::new();
    for text in &texts {
        if let Some(class) =
            source.classes.iter().find(|class| without_arguments(class) == text.name)
        {
            let methods = public_methods(class, &source.classes, &texts, DEEPEST_BASE);
            let allocates = |method: &Function| {
                method.kind != FunctionKind::Constructor
                    && Role::Allocate.read_name(&method.name).is_some()
            };
            if methods.iter().any(allocates) {
                found.push((text, class, methods));
            }
        }
    }

    let mut classes = Vec::new();
    for (text, class, methods) in &found {
        let own_name = text.own_name();
        let serves_another = found.iter().any(|(other_text, other, _)| {
            other.name != class.name
                && (other.bases.contains(&class.name) || other_text.body.mentions(own_name))
        });
        let constructors = source.symbols.defined().filter(|symbol| plain_name(symbol) == own_name);
        let mut allocator = AllocatorClass {
            name: ClassName { name: class.name.clone(), template: instance(text, |_| FILL_IN) },
            methods: methods.clone(),
            constructor_symbols: constructors.cloned().collect(),
            is_base: found.iter().any(|(_, other, _)| other.bases.contains(&class.name)),
            is_secondary: serves_another || !submission.own_code.mentions(own_name),
        };
        if allocator.name.template.is_some() {
            allocator.rename_to_alias();
        }
        classes.push(allocator);
    }
    classes
}

fn without_arguments(class: &Class) -> &str {
    class.name.split('<').next().unwrap_or_default()
}

/// A class's public constructors and methods, and then the methods that it inherits from up to `depth`
/// levels of bases.
fn public_methods(
    class: &Class,
    all: &[Class],
    texts: &[ClassText],
    depth: usize,
) -> Vec<Function> {
    let mut methods = class.methods.clone();
    if let Some(text) = texts.iter().find(|text| text.name == without_arguments(class)) {
        name_parameters(&mut methods, text);
    }
    for method in &mut methods {
        let result = method.result.spelt.trim_start_matches("struct ");
        let returns_an_object =
            result.strip_prefix(&class.name).is_some_and(|rest| rest == " *" || rest == " &");
        if method.kind == FunctionKind::Plain && returns_an_object {
            method.kind = FunctionKind::Factory;
        }
    }
    if methods.iter().all(|method| method.kind != FunctionKind::Constructor) {
        methods.push(method(&class.name, FunctionKind::Constructor, "void", Vec::new()));
    }
    for name in class.bases.iter().filter(|_| depth > 0) {
        let mut inherited = match all.iter().find(|base| base.name == *name) {
            Some(base) => public_methods(base, all, texts, depth - 1),
            None if name == "memory_resource" => methods_of_a_memory_resource(),
            None => Vec::new(),
        };
        let is_hidden = |method: &Function| methods.iter().any(|own| own.name == method.name);
        inherited.retain(|method| !method.kind.makes_an_object() && !is_hidden(method));
        methods.extend(inherited);
    }
    methods.retain(|method| method.is_exported);
    methods
}

/// Takes the parameters' names and defaults from the class's text. Overloads with equally many
/// parameters are matched by their order.
fn name_parameters(methods: &mut [Function], text: &ClassText) {
    let mut seen: Vec<(String, usize)> = Vec::new();
    for method in methods {
        let is_constructor = method.kind == FunctionKind::Constructor;
        let name = if is_constructor { text.own_name() } else { method.own_name() };
        let key = (name.to_owned(), method.parameters.len());
        let earlier = seen.iter().filter(|other| **other == key).count();
        let overloads = text.overloads(name);
        let declared = overloads.iter().filter(|list| list.len() == key.1).nth(earlier);
        for (parameter, declared) in
            method.parameters.iter_mut().zip(declared.into_iter().flatten())
        {
            parameter.has_default = declared.has_default;
            // The last word of a parameter that has no name belongs to its type.
            let is_in_type = |word: &&String| Code(parameter.spelt.clone()).mentions(word);
            parameter.name =
                declared.words.last().filter(|word| !is_in_type(word)).cloned().unwrap_or_default();
        }
        seen.push(key);
    }
}

/// The public methods of `std::pmr::memory_resource`, which call those that a derived class overrides.
fn methods_of_a_memory_resource() -> Vec<Function> {
    let size = |name| Value::new(name, Type::Integer { bytes: 8, is_signed: false }, "size_t");
    let region = Value::new("region", Type::Memory, "void *");
    vec![
        method("allocate", FunctionKind::Method, "void *", vec![size("bytes"), size("alignment")]),
        method(
            "deallocate",
            FunctionKind::Method,
            "void",
            vec![region, size("bytes"), size("alignment")],
        ),
    ]
}

fn method(name: &str, kind: FunctionKind, result: &str, parameters: Vec<Value>) -> Function {
    let result = Value::new("", if result == "void" { Type::Void } else { Type::Memory }, result);
    Function { name: name.into(), symbol: name.into(), kind, is_exported: true, result, parameters }
}

impl AllocatorClass {
    /// Replaces the trial instance's name, so that the calls fit whichever instance the user chooses.
    fn rename_to_alias(&mut self) {
        let instance = std::mem::replace(&mut self.name.name, ALIAS.into());
        for method in &mut self.methods {
            method.name = method.name.replace(&instance, ALIAS);
            for value in method.parameters.iter_mut().chain([&mut method.result]) {
                value.spelt = value.spelt.replace(&instance, ALIAS);
            }
        }
    }

    /// Gives the interface its object: a constructor, and perhaps an `Init` to call after that.
    pub fn construct(&self, interface: &mut Interface, catalogue: &Catalogue<'_>) {
        let init = inits::likeliest(catalogue, &interface.allocate).pop();
        let needs_object =
            interface.calls().chain(&init).any(|call| call.function.kind == FunctionKind::Method);
        if !needs_object && self.name.template.is_none() {
            interface.inits.extend(init);
            return;
        }
        interface.class = Some(self.name.clone());
        let constructor = self.constructor(interface, catalogue);
        let is_called_by_constructor = |init: &Call| {
            let symbols = catalogue.files[0];
            self.constructor_symbols
                .iter()
                .chain([&constructor.function.symbol])
                .any(|caller| symbols.leads_to(caller, &init.function.symbol))
        };
        let is_needed = |init: &Call| {
            let has_its_values = constructor.takes(Argument::Heap) && !init.arguments.is_empty();
            let is_done = is_called_by_constructor(init)
                && (init.arguments.is_empty() || !constructor.arguments.is_empty());
            !has_its_values && !is_done
        };
        let init = init.filter(is_needed);
        interface.inits = [constructor].into_iter().chain(init).collect();

        // A template's free may take a `T *`, and the adapter has no name for that type.
        let region_type =
            format!("decltype({})", interface.allocate.to_c(&[(Argument::Size, "0")]));
        for parameter in &mut interface.free.function.parameters {
            if parameter.spelt.contains(TRIAL_TYPE) {
                parameter.spelt.clone_from(&region_type);
            }
        }
    }

    fn constructor(&self, interface: &Interface, catalogue: &Catalogue<'_>) -> Call {
        let reason = Reason::guessed("it is the constructor whose parameters are clearest");
        let shape = Shape::of(&interface.allocate);
        let constructors = self.methods.iter().filter(|each| each.kind.makes_an_object());
        let calls =
            constructors.filter_map(|each| catalogue.call(each, Role::Init, shape, reason.clone()));
        let best =
            calls.map(inits::with_one_guess_at_most).min_by_key(|call| InitOrder::of(call, false));
        best.unwrap_or_else(|| {
            let function = method(&self.name.name, FunctionKind::Constructor, "void", Vec::new());
            Call::new(function, vec![reason.chooses(Argument::Blank)], reason)
        })
    }
}

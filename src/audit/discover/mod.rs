//! Finds out what a source is: which file, which course, and which functions to call.
//!
//! In goes the path that the user named. Out comes a `Discovery`, with an `Interface` for each
//! allocator in the file. The source is compiled once by itself, and its functions are read from the
//! object file, since no reading of the text can see through `#if`. Read `discover` below first, and
//! then `courses.rs`.
//!
//! | Files | Job |
//! |---|---|
//! | `submission`, `repository` | find the source, its headers and the files beside it |
//! | `flags`, `makefile` | choose the compiler's flags |
//! | `context`, `build_folder` | compile any one file of the submission |
//! | `courses`, `interface` | recognise a course's solution, and list its functions |
//! | `guess`, `names`, `shapes` | pick the functions of any other allocator |
//! | `adapter`, `template` | write the C that calls those functions, or a draft for the user |

pub mod adapter;
pub mod build_folder;
pub mod context;
pub mod courses;
pub mod flags;
mod guess;
pub mod interface;
mod makefile;
mod names;
mod repository;
pub mod shapes;
pub mod submission;
mod template;

use std::path::Path;

use context::{BuildContext, Compiled};
use courses::{AdapterKind, COURSES, Course, Init, MemorySource};
use flags::Config;
use interface::{Catalogue, Interface};
use names::Role;

use super::model::rules::{Level, Merging};
use super::model::{AuditError, Options};
use super::toolchain::c_text::Code;
use super::toolchain::signatures::Function;
use crate::input::text::shown;

pub struct Discovery<'a> {
    pub context: BuildContext<'a>,
    /// The source, compiled by itself.
    pub alone: Compiled,
    /// One for each allocator in the source.
    pub interfaces: Vec<Interface>,
    /// What the report should say of the choices made here.
    pub notes: Vec<String>,
}

pub fn discover<'a>(path: &Path, options: &Options<'a>) -> Result<Discovery<'a>, AuditError> {
    let named_course = COURSES.iter().find(|course| Some(course.names[0]) == options.interface);
    let mut context = BuildContext::new(path, named_course, options)?;
    let mut notes = Vec::new();

    // A C++ class is recognised by its text. A method that nothing calls may leave no trace in an
    // object file, and C++ is slow to compile.
    let defines_a_method = |course: &&Course| {
        context.is_cxx && course.methods.iter().any(|name| context.submission.code.defines(name))
    };
    let known_course = named_course.or_else(|| COURSES.iter().find(defines_a_method));
    let alone = match known_course {
        Some(course) if !course.methods.is_empty() => Compiled::default(),
        _ => compile_at_right_width(&mut context, &mut notes)?,
    };

    let catalogue = Catalogue::of(&alone, &[]);
    let is_solved = |course: &&Course| is_solution(course, &catalogue, &context.submission.code);
    let course = known_course.or_else(|| COURSES.iter().find(is_solved)).unwrap_or(&courses::ANY);
    let mut interfaces = if course.adapter == AdapterKind::Guessed {
        let partners = compile_partners(&context, &alone)?;
        let catalogue = Catalogue::of(&alone, &partners);
        guess::interfaces(&catalogue, course).map_err(|reason| {
            AuditError::NoInterface(with_template(&reason, &context, &catalogue.functions))
        })?
    } else {
        vec![catalogue.interface_of(course)]
    };
    for interface in &mut interfaces {
        adjust_demands(interface, &context, &mut notes);
    }
    Ok(Discovery { context, alone, interfaces, notes })
}

impl Discovery<'_> {
    /// The error for a source that the audit cannot call by itself.
    pub fn ask_for_adapter(&self, reason: &str) -> AuditError {
        AuditError::NoInterface(self.with_template(reason))
    }

    /// Adds an adapter for the user to fill in to the end of a message.
    pub fn with_template(&self, message: &str) -> String {
        with_template(message, &self.context, &Catalogue::of(&self.alone, &[]).functions)
    }
}

fn with_template(message: &str, context: &BuildContext<'_>, functions: &[&Function]) -> String {
    let source_name = shown(context.submission.path.file_name().unwrap_or_default().as_ref());
    format!(
        "{message}\nFill this in, save it beside the source as adapter.{}, and audit that:\n\n{}",
        context.extension(),
        template::draft_adapter(&source_name, functions).trim_end()
    )
}

/// Compiles the source by itself. If nothing says how wide a pointer is, and the source shows signs
/// of being written for 32 bits, it is compiled with `-m32` where this machine can do that.
fn compile_at_right_width(
    context: &mut BuildContext<'_>,
    notes: &mut Vec<String>,
) -> Result<Compiled, AuditError> {
    let mut first = context.compile_alone()?;
    // The audit's flags drop the keyword `inline`, so even an unused inline function is assembled. In
    // a kernel's header, that may be assembly for another processor, so the keyword is put back if the
    // assembler fails. Its messages say "Error", and the compiler's say "error".
    if first.as_ref().is_err_and(|errors| errors.contains(": Error: ")) {
        context.flags.chosen.push("-Uinline".into());
        first = context.compile_alone()?;
    }
    let diagnostics = match &first {
        Ok(compiled) => &compiled.warnings,
        Err(errors) => errors,
    };
    let cast_warnings = ["pointer-to-int-cast", "loses precision", "loses information"];
    let casts_pointers = cast_warnings.iter().any(|words| diagnostics.contains(words));
    let mut types = COURSES.iter().filter_map(|course| course.type_of_32_bit_edition);
    let sign = match types.find(|name| context.submission.code.mentions(name)) {
        _ if casts_pointers => Some("casts pointers to 32 bits".into()),
        Some(name) => Some(format!("has the {name} of the 32-bit malloc lab")),
        None => None,
    };

    if let Some(sign) = sign
        && context.flags.width_is_open
    {
        if context.compiler.try_flags(&["-m32".into()])?.is_ok() {
            context.flags.chosen.push("-m32".into());
            if let Ok(narrow) = context.compile_alone()? {
                return Ok(narrow);
            }
            context.flags.chosen.pop();
        } else {
            notes.push(format!(
                "it {sign}, but was built without -m32, which this compiler lacks (on x86, install gcc-multilib): a fault may be no more than that"
            ));
        }
    } else if casts_pointers {
        notes.push("it casts pointers to 32 bits; if it is 32-bit code, add --cflags=-m32".into());
    }
    first.map_err(|errors| context.does_not_compile(&errors))
}

/// Names such as `my_malloc` are common, so a course is recognised by more than the names.
fn is_solution(course: &Course, catalogue: &Catalogue<'_>, code: &Code) -> bool {
    if let Some(variable) = course.variable {
        let defines = |name: &str| catalogue.functions.iter().any(|function| function.name == name);
        return defines(course.allocate) && defines(course.free) && code.mentions(variable);
    }
    let allocate = catalogue.named(course.allocate, Role::Allocate);
    let takes_only_a_size = allocate.is_some_and(|call| call.text.ends_with("($size)"));

    let has_the_init = match course.init {
        Init::Required(name) => catalogue
            .named(name, Role::Init)
            .is_some_and(|init| init.takes("$heap") == (course.memory == MemorySource::Given)),
        _ => true,
    };

    let symbols = catalogue.files[0];
    let has_other_memory = ["sbrk", "mmap", "malloc"].iter().any(|name| symbols.refers_to(name));
    // If the source only mentions the function, the call may be in another file.
    let uses = |name: &&str| {
        symbols.refers_to(name)
            || code.mentions(name) && !symbols.defines(name) && !has_other_memory
    };
    let has_the_memory = match course.memory {
        MemorySource::Memlib(names) => names.iter().any(uses),
        _ => true,
    };
    takes_only_a_size && has_the_init && has_the_memory
}

/// Compiles the *partners*: the files beside the source that hold more of the same allocator's public
/// functions, as free.c does beside malloc.c. They are only searched for functions to call.
/// build/siblings.rs decides later which files are linked.
fn compile_partners(
    context: &BuildContext<'_>,
    alone: &Compiled,
) -> Result<Vec<Compiled>, AuditError> {
    let mut stems: Vec<String> = Vec::new();
    for function in alone.functions.iter().filter(|function| function.is_exported) {
        for role in [Role::Allocate, Role::Free, Role::Realloc, Role::Calloc] {
            stems.extend(role.read_name(&function.name).map(|name| name.stem));
        }
    }
    let belongs = |name: &str| stems.iter().any(|stem| names::belongs_to(name, stem));

    let own = Catalogue::of(alone, &[]);
    let source_is_complete = [Role::Allocate, Role::Free].into_iter().all(|role| {
        own.candidates(role, false).iter().any(|candidate| candidate.call.function.is_exported)
    });

    let mut partners: Vec<Compiled> = Vec::new();
    for (path, code) in context.submission.neighbours(context.is_cxx) {
        let offered: Vec<&str> =
            code.names().into_iter().filter(|name| belongs(name) && code.defines(name)).collect();
        // A file is another allocator if it has a malloc and a free of its own, or if it defines one
        // of the functions again, even with other capitals.
        let has_role = |role: Role| {
            offered
                .iter()
                .any(|name| role.read_name(name).is_some_and(|read| stems.contains(&read.stem)))
        };
        let is_complete = has_role(Role::Allocate) && has_role(Role::Free);
        let repeats_a_name = [alone].into_iter().chain(&partners).any(|file| {
            file.symbols
                .exported
                .iter()
                .any(|known| offered.iter().any(|name| known.eq_ignore_ascii_case(name)))
        });
        let is_another_allocator = is_complete && source_is_complete || repeats_a_name;
        if !offered.is_empty() && !is_another_allocator && !code.defines("main") {
            let object = context.folder.harness().join("partner.o");
            partners.extend(context.compile(&path, &object, alone.is_lenient, &[])?);
        }
    }
    Ok(partners)
}

/// Changes the course's demands by what the submission's own files say.
fn adjust_demands(interface: &mut Interface, context: &BuildContext<'_>, notes: &mut Vec<String>) {
    let submission = &context.submission;
    let course = interface.course;
    let file_name = submission.path.file_name().unwrap_or_default().to_string_lossy();
    if let Some(merging) = merging_by_file_name(course, &file_name) {
        interface.demands.merging = merging;
        if merging == Merging::Optional {
            notes.push("by its name it may be an allocator that need not merge, so not merging is only a warning".into());
        }
    }
    if course.uses_memlib() && Config::beside(&submission.folder).leaves_out_realloc() {
        interface.demands.realloc_edges = Level::Warning;
    }
    let names_alignment = submission.code.macro_value("ADAPTER_ALIGNMENT").is_some()
        || context.flags.given.iter().any(|flag| flag.contains("ADAPTER_ALIGNMENT"));
    if course.adapter == AdapterKind::Written && names_alignment {
        interface.demands.alignment = Level::Fault;
    }
}

/// A course may demand less merging of some files, as CS107 does of implicit.c. Returns what is
/// demanded of a file with this name, or `None` if the course's usual demand holds.
fn merging_by_file_name(course: &Course, file_name: &str) -> Option<Merging> {
    let exempt = course.file_without_merging?;
    let file_name = file_name.to_lowercase();
    let is_named_after = |usual: &str| file_name.contains(usual.trim_end_matches(".c"));
    if file_name == exempt {
        Some(Merging::Never)
    } else if is_named_after(exempt) && !is_named_after(course.files[0]) {
        Some(Merging::Optional)
    } else {
        None
    }
}

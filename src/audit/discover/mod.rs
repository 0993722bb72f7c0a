//! Finds the source, has the compiler say what it defines, and picks the functions to call.

pub mod build_folder;
pub mod context;
pub mod courses;
pub mod flags;
mod guess;
pub mod interface;
mod makefile;
mod names;
pub mod shapes;
pub mod submission;

use std::path::Path;

use context::{Compiled, Workshop};
use courses::{ADAPTER, COURSES, Course, Model};
use flags::Config;
use interface::{Catalogue, Interface};
use names::Role;

use super::model::rules::{Level, Merging};
use super::model::{AuditError, Options};
use super::toolchain::c_text::Code;

const TEMPLATE: &str = include_str!("../c_harness/adapters/template.c");

pub struct Found<'a> {
    pub workshop: Workshop<'a>,
    /// The source by itself.
    pub alone: Compiled,
    /// One for each allocator in it.
    pub interfaces: Vec<Interface>,
    pub notes: Vec<String>,
}

pub fn find<'a>(path: &Path, options: &Options<'a>) -> Result<Found<'a>, AuditError> {
    let chosen = COURSES.iter().find(|course| Some(course.names[0]) == options.interface);
    let mut workshop = Workshop::new(path, chosen, options)?;
    let mut notes = Vec::new();
    // A method that nothing calls may leave no trace in an object file, and C++ is slow to compile.
    let has_methods =
        |course: &&Course| course.methods.iter().any(|name| workshop.submission.code.defines(name));
    let chosen = chosen.or(COURSES.iter().find(has_methods).filter(|_| workshop.is_cxx));
    let alone = match chosen {
        Some(course) if course.model == Model::Holes => Compiled::default(),
        _ => compile_at_right_width(&mut workshop, &mut notes)?,
    };
    let mut catalogue =
        Catalogue { functions: alone.functions.iter().collect(), files: vec![&alone.symbols] };
    let code = &workshop.submission.code;
    let course = COURSES.iter().find(|course| is_solution(course, &catalogue, code));
    let course = chosen.or(course).unwrap_or(&courses::ANY);
    let partners;
    let mut interfaces = if course.is(&courses::ANY) {
        partners = compile_partners(&workshop, &alone)?;
        catalogue
            .functions
            .extend(partners.iter().flat_map(|file| &file.functions).filter(|it| it.is_exported));
        catalogue.files.extend(partners.iter().map(|file| &file.symbols));
        catalogue.by_shape(course).map_err(|reason| ask_for_adapter(&workshop, &reason))?
    } else {
        vec![catalogue.of_course(course)]
    };
    interfaces.iter_mut().for_each(|interface| adjust_demands(interface, &workshop));
    if alone.symbols.defines(build_folder::STAND_IN) && course.is_open() {
        notes.push("its own header is missing, so an empty one stood in".into());
    }
    Ok(Found { workshop, alone, interfaces, notes })
}

/// The error that shows an adapter to fill in.
pub fn ask_for_adapter(workshop: &Workshop<'_>, reason: &str) -> AuditError {
    let name = crate::input::text::shown(
        workshop.submission.path.file_name().unwrap_or_default().as_ref(),
    );
    AuditError::NoInterface(format!(
        "{reason}\nFill this in, save it beside the source as adapter.{}, and audit that:\n\n{}",
        workshop.ending(),
        TEMPLATE.replace("my_heap.c", &name).trim_end()
    ))
}

/// Code that has no Makefile, and is written for 32 bits, is compiled so if this machine can.
fn compile_at_right_width(
    workshop: &mut Workshop<'_>,
    notes: &mut Vec<String>,
) -> Result<Compiled, AuditError> {
    let first = workshop.compile_alone()?;
    let said = first.as_ref().map_or_else(|errors| errors, |compiled| &compiled.warnings);
    let casts = ["pointer-to-int-cast", "loses precision", "loses information"]
        .iter()
        .any(|words| said.contains(words));
    // The edition of the malloc lab that has a team_t is the one that is built as 32-bit code.
    let sign = match workshop.submission.code.mentions("team_t") {
        _ if casts => Some("casts pointers to 32 bits"),
        true => Some("has the team_t of the 32-bit malloc lab"),
        false => None,
    };
    match sign.filter(|_| workshop.flags.width_is_open) {
        Some(_) if workshop.compiler.try_flags(&["-m32".into()])?.is_ok() => {
            workshop.flags.chosen.push("-m32".into());
            match workshop.compile_alone()? {
                Ok(narrow) => return Ok(narrow),
                Err(_) => drop(workshop.flags.chosen.pop()),
            }
        }
        Some(sign) => notes.push(format!(
            "it {sign}, but was built without -m32, which this compiler lacks (on x86, install gcc-multilib): a fault may be no more than that"
        )),
        None if casts => notes.push("it casts pointers to 32 bits; if it is 32-bit code, add --cflags=-m32".into()),
        None => {}
    }
    first.map_err(AuditError::DoesNotCompile)
}

fn is_solution(course: &Course, catalogue: &Catalogue<'_>, code: &Code) -> bool {
    let symbols = catalogue.files[0];
    let defines = |name: &str| catalogue.functions.iter().any(|function| function.name == name);
    let starts_so = |name: &&str| {
        catalogue
            .named(name, Role::Init)
            .is_some_and(|init| init.takes("$heap") == course.returns_truth)
    };
    // The call may be in another file.
    let takes_own = ["sbrk", "mmap", "malloc"].iter().any(|name| symbols.refers_to(name));
    let uses = |name: &&str| {
        symbols.refers_to(name) || code.mentions(name) && !symbols.defines(name) && !takes_own
    };
    match course.model {
        Model::Holes => false,
        Model::Map => defines(course.allocate) && defines(course.free) && code.mentions("myMemory"),
        Model::Heap => {
            catalogue
                .named(course.allocate, Role::Allocate)
                .is_some_and(|call| call.text.ends_with("($size)"))
                && (course.inits.is_empty() || course.inits.iter().any(starts_so))
                && (course.memlib.is_empty() || course.memlib.iter().any(uses))
        }
    }
}

/// The files beside it that add an allocator's other functions, as free.c does to malloc.c.
fn compile_partners(
    workshop: &Workshop<'_>,
    alone: &Compiled,
) -> Result<Vec<Compiled>, AuditError> {
    use Role::*;
    let own = || alone.functions.iter().filter(|function| function.is_exported);
    let stems: Vec<String> = own()
        .flat_map(|function| {
            [Allocate, Free, Realloc, Calloc]
                .into_iter()
                .filter_map(|role| Some(role.stem(&function.name)?.0))
        })
        .collect();
    let belongs = |name: &str| {
        [Allocate, Free, Realloc, Calloc, Aligned, Init].into_iter().any(|role| {
            let is_same = |stem: &String| role.stem(name).is_some_and(|(other, _)| other == *stem);
            stems.iter().any(|stem| {
                is_same(stem)
                    || role == Init
                        && !stem.is_empty()
                        && name.to_lowercase().starts_with(stem)
                        && role.is_plain(name, stem)
            })
        })
    };
    let mut partners: Vec<Compiled> = Vec::new();
    let neighbours = workshop.submission.neighbours(workshop.is_cxx);
    for (path, code) in neighbours.iter().filter(|(_, code)| !code.defines("main")) {
        // A file that has one of these again, if only in another spelling, is another allocator.
        let is_known = |name: &str| {
            let known =
                [alone].into_iter().chain(&partners).flat_map(|file| &file.symbols.exported);
            known.into_iter().any(|other| other.eq_ignore_ascii_case(name))
        };
        let mut offered =
            code.names().into_iter().filter(|name| belongs(name) && code.defines(name)).peekable();
        if offered.peek().is_some() && !offered.any(is_known) {
            let object = workshop.stage.driver().join("partner.o");
            partners.extend(workshop.compile(path, &object, alone.is_lenient, &[])?);
        }
    }
    Ok(partners)
}

/// What the files themselves say, beyond their course.
fn adjust_demands(interface: &mut Interface, workshop: &Workshop<'_>) {
    let (submission, demands) = (&workshop.submission, &mut interface.demands);
    let is_implicit =
        submission.path.file_stem().is_some_and(|name| name.to_string_lossy().contains("implicit"));
    // CS107 asks for coalescing only in the explicit allocator.
    if demands.merging == Merging::Rightwards && is_implicit {
        demands.merging = Merging::Never;
    }
    if !interface.course.memlib.is_empty()
        && Config::beside(&submission.folder).leaves_out_realloc()
    {
        demands.realloc_edges = Level::Warning;
    }
    let names_alignment = submission.code.macro_value("ADAPTER_ALIGNMENT").is_some()
        || workshop.flags.given.iter().any(|flag| flag.contains("ADAPTER_ALIGNMENT"));
    if interface.course.is(&ADAPTER) && names_alignment {
        demands.alignment = Level::Fault;
    }
}

//! Builds a source, its adapter, the siblings that it needs and the driver into one program.

mod adapter;
mod plan;
mod siblings;

use std::fs;
use std::path::Path;

pub use plan::Recipe;
use plan::object_of;
use siblings::Siblings;

use super::discover::context::Compiled;
use super::discover::courses::{ADAPTER, ANY, Model};
use super::discover::interface::Interface;
use super::discover::{Found, ask_for_adapter};
use super::model::AuditError;
use super::toolchain::c_text::Code;
use super::toolchain::symbols::exported_by_library;

const MEMLIB: &[u8] = include_bytes!("../c_harness/memlib.c");

pub fn build<'a>(found: &'a Found<'a>, interface: &'a Interface) -> Result<Recipe<'a>, AuditError> {
    let workshop = &found.workshop;
    let (compiler, stage) = (&workshop.compiler, &workshop.stage);
    let watch =
        compiler.watch(&[workshop.flags.machine(), workshop.flags.sanitizers()].concat())?;
    let adapter = adapter::text(found, interface);
    let mut recipe =
        Recipe { workshop, interface, adapter, watch, files: Vec::new(), shares_variables: false };
    if let Some(name) = interface.course.size_macro {
        stage.add_view(&workshop.submission, Some(name)).map_err(AuditError::Folder)?;
    }
    let mut files = vec![compile_unit(&recipe, None, found.alone.is_lenient)?];
    let errors_beside = add_siblings(&recipe, &mut files)?;
    recipe.shares_variables = !workshop.is_cxx && share_a_variable(&files);
    recipe.files = files;
    if recipe.shares_variables {
        for arguments in recipe.compile_arguments(stage, &recipe.unit(None), None) {
            compiler.compile(&arguments)?.map_err(AuditError::DoesNotCompile)?;
        }
    }
    compiler.compile(&recipe.driver_arguments(stage, false))?.map_err(|said| {
        let errors = workshop.first_errors(&said);
        AuditError::NoCompiler(format!("the audit's own driver does not compile here:\n{errors}"))
    })?;
    link(&recipe, None, errors_beside)?;
    Ok(recipe)
}

/// Builds it again, with another size of heap.
pub fn resize(recipe: &Recipe<'_>, heap_size: usize) -> Result<(), AuditError> {
    compile_unit(recipe, Some(heap_size), recipe.files[0].is_lenient)?;
    link(recipe, Some(heap_size), None)
}

fn compile_unit(
    recipe: &Recipe<'_>,
    heap_size: Option<usize>,
    is_lenient: bool,
) -> Result<Compiled, AuditError> {
    let (workshop, unit, course) =
        (recipe.workshop, recipe.unit(heap_size), recipe.interface.course);
    fs::write(&unit, recipe.prelude(&workshop.stage, heap_size)).map_err(AuditError::Folder)?;
    let object = object_of(&workshop.stage, &unit);
    let errors = match workshop.compile(&unit, &object, is_lenient, &recipe.flags(heap_size))? {
        Ok(compiled) => return Ok(compiled),
        Err(errors) => errors,
    };
    // If the source compiles by itself, the error is the adapter's.
    workshop.compile_alone()?.map_err(AuditError::DoesNotCompile)?;
    let what = if course.is(&ANY) { recipe.interface.allocate.name() } else { course.title };
    let reason = format!("it compiles, but the audit's calls of {what} do not fit it:\n{errors}");
    Err(match course.is(&ADAPTER) || course.model != Model::Heap {
        true => AuditError::NoInterface(reason),
        false => ask_for_adapter(workshop, &reason),
    })
}

/// Returns the errors of a file that it may need, and that does not compile.
fn add_siblings(
    recipe: &Recipe<'_>,
    files: &mut Vec<Compiled>,
) -> Result<Option<String>, AuditError> {
    let (workshop, is_lenient) = (recipe.workshop, files[0].is_lenient);
    let compile = |path: &Path| {
        workshop.compile(path, &object_of(&workshop.stage, path), is_lenient, &recipe.flags(None))
    };
    let named = &workshop.flags.sources;
    for source in named {
        files.push(compile(source)?.map_err(AuditError::DoesNotCompile)?);
    }
    let mut neighbours = workshop.submission.neighbours(workshop.is_cxx);
    neighbours
        .retain(|(path, _)| named.iter().all(|source| source.file_name() != path.file_name()));
    if neighbours.is_empty() {
        return Ok(None);
    }
    let library = exported_by_library(&workshop.compiler.c_library(&workshop.flags.machine())?);
    let memlib = Code::of(if recipe.has_memlib(&files[0]) { MEMLIB } else { b"" });
    let is_provided = |name: &str| {
        let edition = name.strip_prefix("mem_").or(name.strip_prefix("mm_"));
        ["audit_", "__asan_", "__ubsan_"].iter().any(|start| name.starts_with(start))
            || library.contains(name)
            || (name.starts_with("sf_") || edition.is_some()) && memlib.mentions(name)
            || edition.is_some_and(|rest| memlib.0.contains(&format!("##{rest}(")))
    };
    Siblings { neighbours, is_provided: &is_provided, compile: &compile }.complete(files)
}

fn share_a_variable(files: &[Compiled]) -> bool {
    files.iter().enumerate().any(|(index, file)| {
        let mut variables = file.symbols.exported.difference(&file.symbols.functions);
        variables
            .any(|name| files[..index].iter().any(|other| other.symbols.exported.contains(name)))
    })
}

fn link(
    recipe: &Recipe<'_>,
    heap_size: Option<usize>,
    errors_beside: Option<String>,
) -> Result<(), AuditError> {
    let workshop = recipe.workshop;
    let outcome = workshop
        .compiler
        .compile(&recipe.link_arguments(&workshop.stage, &recipe.unit(heap_size)))?;
    outcome.map(drop).map_err(|said| {
        let errors = errors_beside.into_iter().chain([workshop.first_errors(&said)]);
        AuditError::DoesNotCompile(errors.collect::<Vec<_>>().join("\n"))
    })
}

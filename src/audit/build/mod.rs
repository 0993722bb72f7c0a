//! Builds one allocator into a program that the runner can start.
//!
//! In go a `Discovery` and one of its interfaces. Out comes a `BuildPlan`, whose executable has been
//! built. The program is linked from these parts:
//!
//! - the *unit*: one file that holds the source, its adapter and c_harness/glue.c;
//! - the *siblings*: other files of the submission, where the source needs them (`siblings.rs`);
//! - the harness, with stand-ins for the rest of a kernel where those are missing (`kernel.rs`).
//!
//! Read `build` below first. `plan.rs` has the compiler's command lines.

mod kernel;
mod plan;
mod siblings;

use std::path::Path;
use std::{fs, thread};

use kernel::StandIns;
pub use plan::BuildPlan;
use plan::object_of;
use siblings::{Shortfall, Siblings};

use super::discover::Discovery;
use super::discover::context::Compiled;
use super::discover::courses::AdapterKind;
use super::discover::interface::Interface;
use super::model::AuditError;
use super::toolchain::c_text::Code;
use super::toolchain::compiler::Diagnostics;
use super::toolchain::symbols::plain_name;

const MEMLIB: &[u8] = include_bytes!("../c_harness/memlib.c");

pub fn build<'a>(
    discovery: &'a Discovery<'a>,
    interface: Interface,
) -> Result<BuildPlan<'a>, AuditError> {
    let context = &discovery.context;
    if let Some(name) = interface.course.size_macro {
        context.folder.add_resized(&context.submission, name).map_err(AuditError::Folder)?;
    }
    let mut plan = BuildPlan::new(discovery, interface)?;

    // The harness takes longest to compile, so that starts at once, on another core.
    let harness_arguments = plan.harness_arguments(&context.folder, false);
    let (harness, subject) = thread::scope(|scope| {
        let harness = scope.spawn(|| context.compiler.run(&harness_arguments));
        let subject = compile_subject(&mut plan);
        (harness.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), subject)
    });
    let shortfall = subject?;
    check_harness(&plan, harness?)?;
    // A sibling may have changed which parts of the harness are needed.
    if plan.harness_arguments(&context.folder, false) != harness_arguments {
        compile_harness(&plan)?;
    }

    let mut linked = link(&plan, None)?;
    if plan.interface.course.may_be_in_a_kernel {
        let link_errors = linked.as_ref().err().map_or("", String::as_str);
        plan.stand_ins = StandIns::choose(&plan, &shortfall.names, link_errors)?;
        if !plan.stand_ins.is_empty() {
            compile_harness(&plan)?;
            linked = link(&plan, None)?;
        }
    }
    match linked {
        Ok(_) => Ok(plan),
        Err(link_errors) => Err(does_not_link(&plan, &link_errors, shortfall)),
    }
}

/// Builds the program again, for another size of heap.
pub fn resize(plan: &BuildPlan<'_>, heap_size: usize) -> Result<(), AuditError> {
    compile_unit(plan, Some(heap_size), plan.files[0].is_lenient)?;
    match link(plan, Some(heap_size))? {
        Ok(_) => Ok(()),
        Err(errors) => Err(AuditError::DoesNotCompile(plan.context.first_errors(&errors))),
    }
}

/// Compiles the unit and its siblings into `plan.files`. Returns what they still lack.
fn compile_subject(plan: &mut BuildPlan<'_>) -> Result<Shortfall, AuditError> {
    let mut files = vec![compile_unit(plan, None, plan.discovery.alone.is_lenient)?];
    let shortfall = add_siblings(plan, &mut files)?;

    // Some flags, and some lines of the unit, follow from what the files turn out to define.
    let before = (plan.flags(None), plan.unit_text(&plan.context.folder, None));
    plan.files = files;
    if before != (plan.flags(None), plan.unit_text(&plan.context.folder, None)) {
        compile_unit(plan, None, plan.files[0].is_lenient)?;
        for arguments in
            plan.compile_arguments(&plan.context.folder, &plan.unit(None), None).iter().skip(1)
        {
            if let Err(errors) = plan.context.compiler.run(arguments)? {
                return Err(AuditError::DoesNotCompile(plan.context.first_errors(&errors)));
            }
        }
    }
    Ok(shortfall)
}

fn compile_unit(
    plan: &BuildPlan<'_>,
    heap_size: Option<usize>,
    is_lenient: bool,
) -> Result<Compiled, AuditError> {
    let context = plan.context;
    let unit = plan.unit(heap_size);
    fs::write(&unit, plan.unit_text(&context.folder, heap_size)).map_err(AuditError::Folder)?;
    let object = object_of(&context.folder, &unit);
    let errors = match context.compile(&unit, &object, is_lenient, &plan.flags(heap_size))? {
        Ok(compiled) => return Ok(compiled),
        Err(errors) => errors,
    };

    // If the source compiles by itself, the errors are the adapter's, and not the user's.
    if let Err(own_errors) = context.compile_alone()? {
        return Err(context.does_not_compile(&own_errors));
    }
    let course = plan.interface.course;
    let what = if course.title.is_empty() { plan.interface.allocate.name() } else { course.title };
    let reason = format!("it compiles, but the audit's calls of {what} do not fit it:\n{errors}");
    Err(match course.adapter {
        AdapterKind::Guessed | AdapterKind::Generated(_) => plan.discovery.ask_for_adapter(&reason),
        AdapterKind::Fixed(_) | AdapterKind::Written => AuditError::NoInterface(reason),
    })
}

/// Adds the sources that the user named to `files`, and then those that define what is still lacking.
fn add_siblings(plan: &BuildPlan<'_>, files: &mut Vec<Compiled>) -> Result<Shortfall, AuditError> {
    let context = plan.context;
    let is_lenient = files[0].is_lenient;
    let compile = |path: &Path| {
        context.compile(path, &object_of(&context.folder, path), is_lenient, &plan.flags(None))
    };
    let named = &context.flags.sources;
    for source in named {
        files.push(compile(source)?.map_err(|errors| context.does_not_compile(&errors))?);
    }
    let mut neighbours = context.submission.neighbours(context.is_cxx);
    neighbours
        .retain(|(path, _)| named.iter().all(|source| source.file_name() != path.file_name()));

    let memlib = Code::of(if plan.has_memlib() { MEMLIB } else { b"" });
    let is_provided = |name: &str| {
        let is_in_harness = ["audit_", "__asan_", "__ubsan_", "__sanitizer_"]
            .iter()
            .any(|start| name.starts_with(start));
        is_in_harness || plan.library.contains(name) || memlib_defines(&memlib, name)
    };
    // A kernel's own lock or log may well compile on a PC, but it would not run there.
    let mut unit_text = String::new();
    if plan.interface.course.may_be_in_a_kernel && !neighbours.is_empty() {
        unit_text = context.preprocess(&files[0], &plan.flags(None))?;
    }
    let has_stand_in = |name: &str| kernel::is_better_stood_in_for(name, &unit_text);
    Siblings {
        neighbours,
        is_provided: &is_provided,
        has_stand_in: &has_stand_in,
        compile: &compile,
    }
    .complete(files)
}

/// c_harness/memlib.c makes some names by pasting a prefix to them, as in `prefix##sbrk`.
fn memlib_defines(memlib: &Code, name: &str) -> bool {
    match name.strip_prefix("mem_").or(name.strip_prefix("mm_")) {
        Some(rest) => memlib.mentions(name) || memlib.0.contains(&format!("##{rest}(")),
        None => name.starts_with("sf_") && memlib.mentions(name),
    }
}

fn compile_harness(plan: &BuildPlan<'_>) -> Result<(), AuditError> {
    check_harness(
        plan,
        plan.context.compiler.run(&plan.harness_arguments(&plan.context.folder, false))?,
    )
}

fn check_harness(plan: &BuildPlan<'_>, outcome: Diagnostics) -> Result<(), AuditError> {
    match outcome {
        Ok(_) => Ok(()),
        Err(errors) => Err(AuditError::NoCompiler(format!(
            "the audit's own harness does not compile here:\n{}",
            plan.context.first_errors(&errors)
        ))),
    }
}

fn link(plan: &BuildPlan<'_>, heap_size: Option<usize>) -> Result<Diagnostics, AuditError> {
    plan.context.compiler.run(&plan.link_arguments(
        &plan.context.folder,
        &plan.unit(heap_size),
        heap_size,
    ))
}

/// The error for a program that does not link, with what to try next.
fn does_not_link(plan: &BuildPlan<'_>, link_errors: &str, shortfall: Shortfall) -> AuditError {
    let errors =
        shortfall.errors_beside.into_iter().chain([plan.context.first_errors(link_errors)]);
    let mut message = errors.collect::<Vec<String>>().join("\n");
    let missing: Vec<String> = (shortfall.names.iter())
        .filter(|symbol| kernel::is_reported_undefined(symbol, link_errors))
        .map(|symbol| plain_name(symbol))
        .collect();
    if plan.interface.course.may_be_in_a_kernel && !missing.is_empty() {
        message += &format!(
            "\nNothing defines {}, and the audit invents no values. Name the sources or libraries that do in --cflags, or define each one in an adapter, after its #include.",
            missing.join(", ")
        );
        if plan.interface.course.adapter == AdapterKind::Guessed {
            message = plan.discovery.with_template(&message);
        }
    }
    AuditError::DoesNotCompile(message)
}

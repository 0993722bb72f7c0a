//! Builds one allocator into a program that the runner can start.
//!
//! In go a `Discovery` and one of its interfaces. Out comes a `Build`, with the finished `Setup` and an
//! executable. The program is linked from these parts:
//!
//! - the *unit*: one file that holds the source, its adapter and c_harness/glue.c;
//! - the *siblings*: other files of the submission, where the source needs them (`siblings.rs`);
//! - the harness, with stand-ins for the rest of a kernel where those are missing (`kernel.rs`).
//!
//! Read `build` below first. `recipe.rs` has the compiler's command lines, and `memory.rs` works out where
//! the allocator's memory comes from. `edited.rs` builds a changed copy of the source.

mod edited;
mod kernel;
mod memory;
mod recipe;
mod siblings;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::{fs, thread};

use recipe::Recipe;
use siblings::{Shortfall, Siblings};

use super::discover::context::{Compiled, Dialect};
use super::discover::{Discovery, alone};
use super::model::AuditError;
use super::model::choice::Reason;
use super::setup::Setup;
use super::setup::adapter::DraftMemory;
use super::setup::courses::AdapterKind;
use super::setup::interface::Interface;
use super::toolchain::c_text::Code;
use super::toolchain::compiler::Diagnostics;
use super::toolchain::symbols::plain_name;

const MEMLIB: &[u8] = include_bytes!("../c_harness/memlib.c");

/// An allocator that has been built. The methods' `heap_size` is `None` for the source as it was written,
/// and `Some` for a program with another size of heap.
pub struct Build<'a> {
    pub setup: Setup,
    recipe: Recipe<'a>,
}

/// What a linker symbol such as `heap_limit` is taken for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Limit {
    End,
    Size,
}

/// The compiler's arguments that make a program for `--keep`, with the audit's own paths.
pub struct Commands {
    /// The first compiles `unit`.
    pub compile: Vec<Vec<OsString>>,
    pub harness: Vec<OsString>,
    pub link: Vec<OsString>,
    pub unit: PathBuf,
    pub unit_text: String,
    pub executable: PathBuf,
}

pub fn build<'a>(
    discovery: &'a Discovery<'a>,
    interface: Interface,
    limit: Limit,
) -> Result<Build<'a>, AuditError> {
    let context = &discovery.context;
    if let Some(name) = interface.course.size_macro {
        context.folder.add_resized(&context.submission, name).map_err(AuditError::Folder)?;
    }
    let mut recipe = Recipe::new(discovery, interface)?;

    // The harness takes longest to compile, so that starts at once, on another core.
    let harness_arguments = recipe.harness_arguments(false);
    let (harness, subject) = thread::scope(|scope| {
        let harness = scope.spawn(|| context.compiler.run(&harness_arguments));
        let subject = compile_subject(&mut recipe);
        (harness.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), subject)
    });
    let shortfall = subject?;
    check_harness(&recipe, harness?)?;
    // A sibling may have changed which parts of the harness are needed.
    if recipe.harness_arguments(false) != harness_arguments {
        compile_harness(&recipe)?;
    }

    let mut linked = link(&recipe, None)?;
    if recipe.interface.course.may_be_in_a_kernel {
        let link_errors = linked.as_ref().err().map_or("", String::as_str);
        recipe.stand_ins = kernel::choose(&recipe, &shortfall.names, link_errors)?;
        if limit == Limit::Size
            && let Some(heap) = &mut recipe.stand_ins.linker_heap
        {
            kernel::take_limit_for_size(heap);
        }
        if !recipe.stand_ins.is_empty() {
            compile_harness(&recipe)?;
            linked = link(&recipe, None)?;
        }
    }
    match linked {
        Ok(_) => Ok(Build { setup: setup_of(&recipe), recipe }),
        Err(link_errors) => Err(does_not_link(&recipe, &link_errors, shortfall)),
    }
}

impl Build<'_> {
    pub fn executable(&self, heap_size: Option<usize>) -> PathBuf {
        self.recipe.executable(heap_size)
    }

    /// Builds the program again, for another size of heap.
    pub fn resize(&self, heap_size: usize) -> Result<(), AuditError> {
        let recipe = &self.recipe;
        compile_unit(recipe, Some(heap_size), recipe.files[0].dialect)?;
        match link(recipe, Some(heap_size))? {
            Ok(_) => Ok(()),
            Err(errors) => Err(AuditError::DoesNotCompile(recipe.context.first_errors(&errors))),
        }
    }

    pub fn standalone_commands(&self, heap_size: Option<usize>) -> Commands {
        let recipe = &self.recipe;
        Commands {
            compile: recipe.compile_arguments(heap_size),
            harness: recipe.harness_arguments(true),
            link: recipe.link_arguments(heap_size),
            unit: recipe.unit(heap_size),
            unit_text: recipe.unit_text(heap_size),
            executable: recipe.executable(heap_size),
        }
    }
}

/// Ends the set-up. All that the later stages need to know of the source is in the result.
fn setup_of(recipe: &Recipe<'_>) -> Setup {
    let context = recipe.context;
    let mut flags = context.flags.with_reasons();
    if recipe.files.iter().any(|file| file.dialect == Dialect::Newest) {
        let reason = Reason::read("it does not compile under an older standard");
        flags.insert(0, reason.chooses(context.newest_standard().into()));
    }
    let sibling = |file: &Compiled| {
        let reason = if context.flags.sources.contains(&file.source) {
            Reason::given("--cflags names it")
        } else {
            Reason::guessed("that file nearby defines what the source lacks")
        };
        reason.chooses(file.source.clone())
    };
    Setup {
        interface: recipe.interface.clone(),
        memory: memory::choose(recipe),
        compiler: context.compiler.command.clone(),
        flags,
        siblings: recipe.files[1..].iter().map(sibling).collect(),
        headers: context.supplied_headers().clone(),
        stand_ins: recipe.stand_ins.clone(),
        is_cxx: context.is_cxx,
        watches_accesses: recipe.instrumentation.watches_accesses(),
        has_sanitizer: context.flags.has_sanitizer(),
    }
}

/// Compiles the unit and its siblings into `recipe.files`. Returns what they still lack.
fn compile_subject(recipe: &mut Recipe<'_>) -> Result<Shortfall, AuditError> {
    let mut files = vec![compile_unit(recipe, None, recipe.discovery.alone.dialect)?];
    let shortfall = add_siblings(recipe, &mut files)?;

    // Some flags, and some lines of the unit, follow from what the files turn out to define.
    let before = (recipe.flags(None), recipe.unit_text(None));
    recipe.files = files;
    if before != (recipe.flags(None), recipe.unit_text(None)) {
        compile_unit(recipe, None, recipe.files[0].dialect)?;
        for arguments in recipe.compile_arguments(None).iter().skip(1) {
            if let Err(errors) = recipe.context.compiler.run(arguments)? {
                return Err(AuditError::DoesNotCompile(recipe.context.first_errors(&errors)));
            }
        }
    }
    Ok(shortfall)
}

fn compile_unit(
    recipe: &Recipe<'_>,
    heap_size: Option<usize>,
    dialect: Dialect,
) -> Result<Compiled, AuditError> {
    let Recipe { context, interface, .. } = recipe;
    let unit = recipe.unit(heap_size);
    fs::write(&unit, recipe.unit_text(heap_size)).map_err(AuditError::Folder)?;
    let errors = match context.compile(
        &unit,
        &recipe.object_of(&unit),
        dialect,
        &recipe.flags(heap_size),
    )? {
        Ok(compiled) => return Ok(compiled),
        Err(errors) => errors,
    };

    // If the source compiles by itself, the errors are the adapter's, and not the user's.
    if let Err(own_errors) = alone::compile(context)? {
        return Err(context.does_not_compile(&own_errors));
    }
    let course = interface.course;
    let what = if course.title.is_empty() { interface.name() } else { course.title };
    let reason = format!("it compiles, but the audit's calls of {what} do not fit it:\n{errors}");
    Err(match course.adapter {
        AdapterKind::Guessed | AdapterKind::Generated(_) => {
            recipe.discovery.ask_for_adapter(&reason, interface, DraftMemory::AsItIs)
        }
        AdapterKind::Fixed(_) | AdapterKind::Written => AuditError::NeedsAdapter(reason),
    })
}

/// Adds the sources that the user named to `files`, and then those that define what is still lacking.
fn add_siblings(recipe: &Recipe<'_>, files: &mut Vec<Compiled>) -> Result<Shortfall, AuditError> {
    let context = recipe.context;
    let dialect = files[0].dialect;
    let compile =
        |path: &Path| context.compile(path, &recipe.object_of(path), dialect, &recipe.flags(None));
    let named = &context.flags.sources;
    for source in named {
        files.push(compile(source)?.map_err(|errors| context.does_not_compile(&errors))?);
    }
    let mut neighbours = context.submission.neighbours(context.is_cxx);
    neighbours
        .retain(|(path, _)| named.iter().all(|source| source.file_name() != path.file_name()));

    let memlib = Code::of(if recipe.has_memlib() { MEMLIB } else { b"" });
    let is_provided = |name: &str| {
        let is_in_harness = ["audit_", "__asan_", "__ubsan_", "__sanitizer_"]
            .iter()
            .any(|start| name.starts_with(start));
        is_in_harness || recipe.library.contains(name) || memlib_defines(&memlib, name)
    };
    // A kernel's own lock or log may well compile on a PC, but it would not run there.
    let mut unit_text = String::new();
    if recipe.interface.course.may_be_in_a_kernel && !neighbours.is_empty() {
        unit_text = context.preprocess(&files[0], &recipe.flags(None))?;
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

fn compile_harness(recipe: &Recipe<'_>) -> Result<(), AuditError> {
    check_harness(recipe, recipe.context.compiler.run(&recipe.harness_arguments(false))?)
}

fn check_harness(recipe: &Recipe<'_>, outcome: Diagnostics) -> Result<(), AuditError> {
    match outcome {
        Ok(_) => Ok(()),
        Err(errors) => Err(AuditError::NoCompiler(format!(
            "the audit's own harness does not compile here:\n{}",
            recipe.context.first_errors(&errors)
        ))),
    }
}

fn link(recipe: &Recipe<'_>, heap_size: Option<usize>) -> Result<Diagnostics, AuditError> {
    recipe.context.compiler.run(&recipe.link_arguments(heap_size))
}

/// The error for a program that does not link, with what to try next.
fn does_not_link(recipe: &Recipe<'_>, link_errors: &str, shortfall: Shortfall) -> AuditError {
    let errors =
        shortfall.errors_beside.into_iter().chain([recipe.context.first_errors(link_errors)]);
    let mut message = errors.collect::<Vec<String>>().join("\n");
    let missing: Vec<String> = (shortfall.names.iter())
        .filter(|symbol| kernel::is_reported_undefined(symbol, link_errors))
        .map(|symbol| plain_name(symbol))
        .collect();
    if recipe.interface.course.may_be_in_a_kernel && !missing.is_empty() {
        message += &format!(
            "\nNothing defines {}, and the audit invents no values. Name the sources or libraries that do in --cflags, or define each one in an adapter, after its #include.",
            missing.join(", ")
        );
        if recipe.interface.course.adapter == AdapterKind::Guessed {
            let message = format!("it does not link:\n{message}");
            return recipe.discovery.ask_for_adapter(
                &message,
                &recipe.interface,
                DraftMemory::AsItIs,
            );
        }
    }
    AuditError::DoesNotCompile(message)
}

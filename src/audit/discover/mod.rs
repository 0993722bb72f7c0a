//! Finds out what a source is: which file, which course, and which functions to call.
//!
//! In goes the path that the user named. Out comes a `Discovery`, with the likely `Interface`s of each
//! allocator in the file. The source is compiled once by itself, and its functions are read from the
//! object file, since no reading of the text can see through `#if`. Read `discover` below first.
//!
//! | Files | Job |
//! |---|---|
//! | `folder_search`, `submission`, `repository`, `walk` | find the source, its headers and the files beside it |
//! | `flags`, `makefile`, `config` | choose the compiler's flags, and read a course's config.h |
//! | `context`, `build_folder`, `alone`, `partners` | compile the submission's files |
//! | `words`, `roles` | read a name. All the words that the audit knows are in one table, in `words` |
//! | `catalogue`, `arguments` | list the functions that fit a role, and choose what to pass to each |
//! | `solutions` | recognises a solution to one of the courses in setup/courses.rs |
//! | `allocators` | puts together any other allocator, with the files of the next row |
//! | `guess`, `inits`, `classes`, `requests` | its allocate and free, its inits, its C++ class, and what it may be asked |
//!
//! A new course is a constant in setup/courses.rs. A new kind of init needs a word in `words` if its name is
//! new, a step in `arguments` if its parameters are, or one in `inits` if it is found in a new way.

mod allocators;
pub mod alone;
mod arguments;
pub mod build_folder;
mod catalogue;
mod classes;
mod config;
pub mod context;
pub mod flags;
mod folder_search;
mod guess;
mod inits;
mod makefile;
mod partners;
mod repository;
mod requests;
mod roles;
mod solutions;
pub mod submission;
mod walk;
pub mod words;

use std::path::Path;

use allocators::Search;
use catalogue::Catalogue;
use context::{BuildContext, Compiled};
use submission::Submission;

use super::model::choice::{Chosen, Reason};
use super::model::{AuditError, Options};
use super::setup::adapter::{self, DraftMemory};
use super::setup::courses::{self, AdapterKind, COURSES, Course};
use super::setup::interface::Interface;
use crate::input::text::{printable, shown};

const MOST_ALLOCATORS: usize = 4;
/// The symbols of C++'s `operator new` and `operator new[]`, in 64-bit and in 32-bit builds.
pub const OPERATORS_NEW: [&str; 4] = ["_Znwm", "_Znam", "_Znwj", "_Znaj"];

pub struct Discovery<'a> {
    pub context: BuildContext<'a>,
    /// The source, compiled by itself.
    pub alone: Compiled,
    /// One file may hold several, such as a first-fit and a best-fit one. The likeliest comes first.
    pub allocators: Vec<Allocator>,
    /// The other functions and classes that allocate, and are not audited.
    pub left_out: Vec<String>,
    /// What the report should say of the choices made here.
    pub notes: Vec<String>,
}

pub struct Allocator {
    /// The ways in which it may be meant to be called, the likeliest first. There is at least one.
    pub readings: Vec<Interface>,
}

pub fn discover<'a>(path: &Path, options: &Options<'a>) -> Result<Discovery<'a>, AuditError> {
    let named_course = COURSES.iter().find(|course| Some(course.names[0]) == options.interface);
    let source = folder_search::source_at(path, named_course)?;
    let submission =
        Submission::read(source, options.handout.as_deref()).map_err(AuditError::Unreadable)?;
    let mut context = BuildContext::new(submission, named_course, options)?;
    let mut notes = Vec::new();
    if !context.flags.left_out.is_empty() {
        let flags = printable(&context.flags.left_out.join(" "));
        notes.push(format!("it was built without {flags}, which would get in the audit's way"));
    }

    // A course's C++ class is recognised by its text, since C++ is slow to compile.
    let defines_a_method = |course: &&Course| {
        context.is_cxx && course.methods.iter().any(|name| context.submission.code.defines(name))
    };
    let known_course = named_course.or_else(|| COURSES.iter().find(defines_a_method));
    let alone = if known_course.is_some_and(|course| !course.methods.is_empty()) {
        Compiled::default()
    } else {
        let first = alone::compile_and_adjust_flags(&mut context, &mut notes)?;
        alone::with_unused_parts(&context, first)?
    };

    let catalogue = Catalogue::of(&alone, &[]);
    let is_solved =
        |course: &&Course| solutions::is_solution(course, &catalogue, &context.submission.code);
    let reason = match named_course {
        Some(_) => Reason::given("--interface says so"),
        None => Reason::read("it has the functions of one"),
    };
    let course = known_course.or_else(|| COURSES.iter().find(is_solved)).unwrap_or(&courses::ANY);
    let course = reason.chooses(course);

    let mut discovery =
        Discovery { context, alone, allocators: Vec::new(), left_out: Vec::new(), notes };
    if course.value.adapter == AdapterKind::Guessed {
        discovery.add_guessed_allocators(&course)?;
    } else {
        discovery.add_solution(&course);
    }
    Ok(discovery)
}

impl Discovery<'_> {
    fn add_solution(&mut self, course: &Chosen<&'static Course>) {
        let catalogue = Catalogue::of(&self.alone, &[]);
        let mut interface =
            solutions::interface(course, &catalogue, &self.context, &mut self.notes);
        let is_written = course.value.adapter == AdapterKind::Written;
        interface.may_throw = is_written && self.may_throw(&interface);
        self.allocators.push(Allocator { readings: vec![interface] });
        // The user's adapter says itself what is to be audited.
        if !is_written && !course.value.has_fixed_adapter() {
            self.left_out = allocators::functions_left_out(&catalogue, &self.allocators);
        }
    }

    fn add_guessed_allocators(
        &mut self,
        course: &Chosen<&'static Course>,
    ) -> Result<(), AuditError> {
        let partners = partners::compile(&self.context, &self.alone)?;
        let catalogue = Catalogue::of(&self.alone, &partners);
        let submission = &self.context.submission;
        let search = Search { course, submission, source: &self.alone, catalogue: &catalogue };
        let mut found = search.run();
        for reading in found.allocators.iter_mut().flat_map(|each| &mut each.readings) {
            reading.may_throw = self.may_throw(reading);
        }
        let Some(first) = found.allocators.first().map(|first| &first.readings[0]) else {
            let mut interface = search.by_types();
            interface.may_throw = self.may_throw(&interface);
            let reason = "it defines no known interface, and no pair of functions that look like malloc and free";
            return Err(self.ask_for_adapter(reason, &interface, DraftMemory::AsItIs));
        };
        let has_gap = |allocator: &Allocator| allocator.readings[0].gap().is_some();
        if let Some(gap) = first.gap()
            && found.allocators.iter().all(has_gap)
        {
            return Err(self.ask_for_adapter(&gap, first, DraftMemory::AsItIs));
        }

        self.left_out = found.other_classes;
        for allocator in found.allocators {
            if !has_gap(&allocator) && self.allocators.len() < MOST_ALLOCATORS {
                self.allocators.push(allocator);
            } else if allocator.readings[0].class.is_some() {
                self.left_out.push(allocator.readings[0].name().into());
            }
        }
        self.left_out.extend(allocators::functions_left_out(&catalogue, &self.allocators));
        Ok(())
    }

    /// To catch `std::bad_alloc`, the adapter includes `<new>`. That may clash with a kernel's own
    /// declarations, so it is done only if the source shows some sign of needing it.
    fn may_throw(&self, interface: &Interface) -> bool {
        let code = &self.context.submission.code;
        let has_a_sign = interface.class.is_some()
            || ["bad_alloc", "memory_resource"].iter().any(|name| code.mentions(name))
            || code.0.contains("<new>")
            || OPERATORS_NEW.iter().any(|symbol| self.alone.symbols.refers_to(symbol));
        self.context.is_cxx && has_a_sign
    }

    /// The error for a source that the audit cannot call by itself. It ends in a draft.
    pub fn ask_for_adapter(
        &self,
        reason: &str,
        interface: &Interface,
        memory: DraftMemory<'_>,
    ) -> AuditError {
        let submission = &self.context.submission;
        let source_name = shown(submission.path.file_name().unwrap_or_default().as_ref());
        let mut macros = flags::implementation_macros(submission);
        macros.extend(memory.macro_definition());
        AuditError::NeedsAdapter(format!(
            "{reason}\nFill this in, save it beside the source as adapter.{}, and audit that:\n\n{}{}",
            self.context.extension(),
            adapter::includes(&source_name, &macros, interface),
            adapter::draft(interface, memory).trim_end()
        ))
    }
}

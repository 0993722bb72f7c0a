//! Recognises a course's solution, and gives it the interface in that course's row of the table.
//! The user's own adapter counts as one more course.

use super::arguments::Shape;
use super::catalogue::Catalogue;
use super::config::Config;
use super::context::BuildContext;
use super::roles::Role;
use super::words::Name;
use crate::audit::model::choice::{Chosen, Reason};
use crate::audit::model::rules::{Demands, Level, Merging};
use crate::audit::setup::call::{Argument, Call};
use crate::audit::setup::courses::{AdapterKind, Course, Init, MemorySource};
use crate::audit::setup::interface::Interface;
use crate::audit::toolchain::c_text::Code;
use crate::audit::toolchain::signatures::Type;

/// Names such as `my_malloc` are common, so a course is recognised by more than the names.
pub fn is_solution(course: &Course, catalogue: &Catalogue<'_>, code: &Code) -> bool {
    if let Some(variable) = course.variable {
        let defines = |name: &str| catalogue.functions.iter().any(|function| function.name == name);
        return defines(course.allocate) && defines(course.free) && code.mentions(variable);
    }
    let allocate = named(catalogue, course, course.allocate, Role::Allocate);
    let takes_only_a_size = allocate.is_some_and(|call| {
        call.arguments.len() == 1 && call.takes(Argument::Size) && !call.returns_a_number()
    });

    let has_the_init = match course.init {
        Init::Required(name) => named(catalogue, course, name, Role::Init).is_some_and(|init| {
            init.takes(Argument::Heap) == (course.memory == MemorySource::Given)
        }),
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

/// The interface of a course's solution. A function that the source lacks may be in another file.
pub fn interface(
    chosen: &Chosen<&'static Course>,
    catalogue: &Catalogue<'_>,
    context: &BuildContext<'_>,
    notes: &mut Vec<String>,
) -> Interface {
    let course = chosen.value;
    let assumed = |name, argument| Call::assumed(name, &[argument], Type::Void, reason(course));
    let allocate = assumed(course.allocate, Argument::Size);
    let free = assumed(course.free, Argument::Region);
    let mut interface = if course.has_fixed_adapter() {
        Interface::new(chosen, allocate, free)
    } else {
        let allocate = named(catalogue, course, course.allocate, Role::Allocate)
            .filter(|call| call.takes(Argument::Size) && !call.returns_a_number())
            .unwrap_or(allocate);
        let free = named(catalogue, course, course.free, Role::Free).unwrap_or(free);
        catalogue.interface_around(chosen, allocate, free)
    };
    interface.inits.extend(init_of(course, catalogue));
    adjust_demands(&mut interface, context, notes);
    interface
}

fn reason(course: &Course) -> Reason {
    if course.adapter == AdapterKind::Written {
        Reason::given("the adapter defines it")
    } else {
        Reason::read("its course names it so")
    }
}

/// The call of one of the course's functions, if the source defines it in a way that fits.
fn named(catalogue: &Catalogue<'_>, course: &Course, name: &str, role: Role) -> Option<Call> {
    let function = catalogue.functions.iter().find(|function| function.name == name)?;
    let mut call = catalogue.call(function, role, Shape::default(), reason(course))?;
    for (parameter, argument) in function.parameters.iter().zip(&mut call.arguments) {
        // Some editions pass the init a pointer, which a solution does not use.
        if argument.value == Argument::Blank && parameter.is_pointer() && role == Role::Init {
            argument.value = Argument::Number(0);
        } else if argument.value == Argument::Blank {
            return None;
        } else if matches!(argument.value, Argument::Size | Argument::Heap | Argument::Region) {
            argument.reason = reason(course);
        }
    }
    let lacks_a_size = call.takes(Argument::Heap) && call.arguments.len() == 1;
    if lacks_a_size { None } else { Some(call) }
}

fn init_of(course: &Course, catalogue: &Catalogue<'_>) -> Option<Call> {
    let assumed = |name, arguments, result| Call::assumed(name, arguments, result, reason(course));
    let defined = |name| named(catalogue, course, name, Role::Init);
    match course.init {
        Init::None => None,
        Init::Optional(names) => names.iter().copied().find_map(defined),
        Init::Required(name) => defined(name).or(Some(match course.memory {
            MemorySource::Given => assumed(name, &[Argument::Heap, Argument::Size], Type::Bool),
            _ => assumed(name, &[], Type::Integer { bytes: 4, is_signed: true }),
        })),
        Init::WithWord { words, usual } => {
            let inits = catalogue.candidates(Role::Init, Shape::default());
            let found = inits.into_iter().map(|candidate| candidate.call).find(|call| {
                let name = Name::of(call.name());
                call.arguments.is_empty() && words.iter().any(|word| name.has_word(word))
            });
            found.or(Some(assumed(usual, &[], Type::Void)))
        }
    }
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
    if course.uses_memlib() {
        let config = Config::in_folder(submission.folder_of_build_files());
        interface.config = config.macros();
        if config.leaves_out_realloc() {
            interface.demands.realloc_edges = Level::Warning;
        }
    }
    if course.adapter != AdapterKind::Written {
        return;
    }
    // Whoever writes an adapter that is given its heap asks for a full audit.
    if interface.is_given_heap() {
        interface.demands = Demands {
            alignment: Level::Fault,
            splitting: Level::Fault,
            merging: Merging::AsSeen,
            ..course.demands
        };
    }
    if submission.code.macro_value("ADAPTER_ALIGNMENT").is_some()
        || context.flags.given.iter().any(|flag| flag.contains("ADAPTER_ALIGNMENT"))
    {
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

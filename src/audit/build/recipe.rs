//! The commands that make a program of a subject. The audit runs them, and `--keep` writes them down.
//!
//! Several methods take a `heap_size`. It is `None` for the source as it was written, and `Some` for
//! a build with another size of heap.

use std::ffi::OsString;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::{Path, PathBuf};

use super::kernel;
use super::siblings::MALLOC_FAMILY;
use crate::audit::c_harness::protocol::VARIABLE_RED_ZONE;
use crate::audit::discover::Discovery;
use crate::audit::discover::context::{BuildContext, Compiled};
use crate::audit::model::AuditError;
use crate::audit::setup::adapter;
use crate::audit::setup::courses::MemorySource;
use crate::audit::setup::interface::Interface;
use crate::audit::setup::stand_ins::StandIns;
use crate::audit::toolchain::compiler::Instrumentation;
use crate::audit::toolchain::symbols::{Array, Names, exported_by_library};

const SYSTEM_CALLS: [&str; 7] = ["sbrk", "brk", "mmap", "mmap64", "munmap", "mremap", "mprotect"];
const BULK_WRITES: [&str; 4] = ["memcpy", "memmove", "memset", "bzero"];
/// The harness judges with these functions. If the subject has versions of its own, they are renamed.
const USED_BY_HARNESS: [&str; 5] = ["memcpy", "memmove", "memset", "memcmp", "strlen"];
/// `-no-pie` fixes the code's addresses, so that they can be looked up. `-z now` binds the C library's
/// functions once, and not in each case. Multiple definitions come from functions defined in headers.
const LINK_FLAGS: &str =
    "-no-pie -Wl,-z,now -Wl,--gc-sections -Wl,--allow-multiple-definition -lm -pthread";

/// All that goes into a build. It is filled in as the files are compiled and linked.
pub struct Recipe<'a> {
    pub discovery: &'a Discovery<'a>,
    pub context: &'a BuildContext<'a>,
    pub interface: Interface,
    /// It sets this build's files apart from those of the source's other builds.
    number: usize,
    pub instrumentation: Instrumentation,
    /// The unit, and then its siblings. This is empty until they have been compiled.
    pub files: Vec<Compiled>,
    pub stand_ins: StandIns,
    /// The names that the C library defines.
    pub library: Names,
}

/// A part of the harness that only some subjects need.
struct HarnessPart {
    /// The name of the macro that turns the part on, without its prefix: `WATCH` for `AUDIT_WATCH`.
    switch: &'static str,
    /// The functions whose calls the linker must send to it.
    wraps: &'static [&'static str],
}

impl<'a> Recipe<'a> {
    pub fn new(discovery: &'a Discovery<'a>, interface: Interface) -> Result<Self, AuditError> {
        let context = &discovery.context;
        Ok(Self {
            discovery,
            context,
            number: context.folder.next_build_number(),
            interface,
            instrumentation: context.compiler.instrumentation(&context.flags.shared())?,
            files: Vec::new(),
            stand_ins: StandIns::default(),
            library: exported_by_library(&context.compiler.c_library(&context.flags.machine())?),
        })
    }

    pub fn has_memlib(&self) -> bool {
        let symbols = &self.discovery.alone.symbols;
        self.interface.course.uses_memlib()
            || ["mem_sbrk", "mm_sbrk"].iter().any(|name| symbols.refers_to(name))
    }

    pub fn exports(&self, name: &str) -> bool {
        let mut files = self.files.iter().chain([&self.discovery.alone]);
        files.any(|file| file.symbols.exported.contains(name))
    }

    /// The C library's functions of which the subject has versions of its own, such as malloc or strdup.
    fn library_names_defined(&self) -> Vec<String> {
        let files = self.files.iter().chain([&self.discovery.alone]);
        let mut names: Names = files.flat_map(|file| file.symbols.functions.clone()).collect();
        names.retain(|name| MALLOC_FAMILY.contains(&name.as_str()) || self.library.contains(name));
        names.into_iter().filter(|name| !USED_BY_HARNESS.contains(&name.as_str())).collect()
    }

    /// Whether a header defines a variable in several of the files. Old compilers allowed that.
    fn shares_a_variable(&self) -> bool {
        let is_shared = |index: usize, name: &String| {
            self.files[..index].iter().any(|earlier| earlier.symbols.exported.contains(name))
        };
        let has_shared = |(index, file): (usize, &Compiled)| {
            file.symbols
                .exported
                .difference(&file.symbols.functions)
                .any(|name| is_shared(index, name))
        };
        !self.context.is_cxx && self.files.iter().enumerate().any(has_shared)
    }

    /// Whether the heap may be a static array, so that the harness needs each variable's bounds.
    fn lists_variables(&self) -> bool {
        self.interface.course.memory == MemorySource::Unknown && !self.interface.is_given_heap()
    }

    /// The user's own sanitizer reports bad shifts and indices itself.
    fn watches_undefined(&self) -> bool {
        self.instrumentation.watches_accesses() && !self.context.flags.has_sanitizer()
    }

    /// Whether the build uses the copy of the source in which a flag sets the size of the heap.
    pub fn is_resized(&self, heap_size: Option<usize>) -> bool {
        let user_defines =
            |name: &str| self.context.flags.given.iter().any(|flag| flag.contains(name));
        let size_macro = self.interface.course.size_macro;
        size_macro.is_some_and(|name| heap_size.is_some() || user_defines(name))
    }

    /// The text of the unit, which a kept program starts with too.
    pub fn unit_text(&self, heap_size: Option<usize>) -> String {
        // The adapter uses size_t, which the source may not have defined, or may have defined oddly.
        format!(
            "#include \"harness/harness.h\"\n{}{}#undef size_t\n#define size_t audit_size\n{}{}{}#include \"harness/glue.c\"\n",
            self.context.folder.include(self.is_resized(heap_size)),
            adapter::headers(&self.interface),
            adapter::text(&self.interface),
            adapter::switches(&self.interface),
            self.array_bounds()
        )
    }

    /// Tells the harness the bounds of the arrays that the compiler's instrumentation leaves out. Such
    /// an array may be local to a function, so it is found by a label at the end of its section.
    fn array_bounds(&self) -> String {
        let mut text = String::new();
        let Some(unit) = self.files.first() else {
            return text;
        };
        if !self.lists_variables()
            || !self.instrumentation.watches_accesses()
            || self.shares_a_variable()
        {
            return text;
        }
        for (number, Array { section, is_zeroed, bytes }) in
            unit.symbols.unsanitized_arrays.iter().enumerate()
        {
            let kind = if *is_zeroed { "nobits" } else { "progbits" };
            let end = format!("audit_end_of_array_{number}");
            // The assembler puts subsection 1 behind all else in a section. The red zone goes there.
            text += &format!(
                r#"__asm__(".pushsection {section}, 1, \"aw\", %{kind}\n{end}: .skip {VARIABLE_RED_ZONE}\n.popsection");
extern char {end}[] __asm__("{end}");
__attribute__((constructor)) static void audit_add_array_{number}(void) {{
    audit_add_variable((void *)((audit_word){end} - {bytes}u), {bytes}u);
}}
"#
            );
        }
        text
    }

    /// The audit's own flags for the subject's files.
    pub fn flags(&self, heap_size: Option<usize>) -> Vec<String> {
        let mut flags = self.instrumentation.flags(self.lists_variables());
        if self.watches_undefined() {
            // To clang, `bounds` also means checks that trap, and call no hook.
            let is_clang = self.instrumentation == Instrumentation::Clang;
            let bounds = if is_clang { "array-bounds" } else { "bounds" };
            flags.push(format!("-fsanitize=shift-exponent,{bounds}"));
            // The compiler finds this header in the build folder, as it finds those of the unit.
            flags.extend(["-include".into(), "harness/unsanitized.h".into()]);
        }
        if self.shares_a_variable() {
            flags.push("-fcommon".into());
        }
        for name in USED_BY_HARNESS.into_iter().filter(|name| self.exports(name)) {
            flags.push(format!("-D{name}=own_{name}"));
        }
        if let Some(name) = self.interface.course.size_macro
            && let Some(size) = heap_size
        {
            flags.extend([format!("-U{name}"), format!("-D{name}={size}")]);
        }
        flags
    }

    pub fn unit(&self, heap_size: Option<usize>) -> PathBuf {
        let name =
            format!("unit{}-{}.{}", self.number, heap_size.unwrap_or(0), self.context.extension());
        self.context.folder.harness().join(name)
    }

    pub fn executable(&self, heap_size: Option<usize>) -> PathBuf {
        self.unit(heap_size).with_extension("")
    }

    fn harness_object(&self) -> PathBuf {
        self.context.folder.harness().join(format!("harness-{}.o", self.number))
    }

    fn harness_parts(&self) -> Vec<HarnessPart> {
        let interface = &self.interface;
        let mut parts = Vec::new();
        let mut add = |switch: &'static str, wraps: &'static [&'static str]| {
            parts.push(HarnessPart { switch, wraps })
        };
        if !interface.must_use_supplied_memory() {
            add("SUPPLIES_SYSTEM", &SYSTEM_CALLS);
        }
        let has_own_malloc = MALLOC_FAMILY.iter().any(|name| self.exports(name));
        if interface.course.heap_may_be_from_malloc && !interface.is_given_heap() && !has_own_malloc
        {
            add("SUPPLIES_LIBRARY", &MALLOC_FAMILY);
        }
        if self.instrumentation.watches_accesses() {
            add("WATCH", &BULK_WRITES);
        }
        if self.watches_undefined() {
            add("UNDEFINED_HOOKS", &[]);
        }
        if self.has_memlib() {
            add("MEMLIB", &[]);
        }
        if interface.demands.one_slab {
            add("ONE_SLAB", &[]);
        }
        if let Some(heap) = &self.stand_ins.linker_heap {
            add("LINKER_HEAP", &[]);
            if heap.has_end() {
                add("LINKER_HEAP_ENDS", &[]);
            }
        }
        parts
    }

    /// The arguments that compile the harness. `is_standalone` is true for a program that `--keep`
    /// leaves.
    pub fn harness_arguments(&self, is_standalone: bool) -> Vec<OsString> {
        let mut flags: Vec<String> =
            self.harness_parts().iter().map(|part| format!("-DAUDIT_{}", part.switch)).collect();
        if is_standalone {
            // A kept program runs once, and under a debugger, so it is not optimised.
            flags.extend(["-DAUDIT_STANDALONE".into(), "-O0".into()]);
        } else {
            flags.push("-O1".into());
        }
        let own_names = self.library_names_defined();
        if !own_names.is_empty() {
            flags.push(format!("-DAUDIT_OWN_NAMES=\"{}\"", own_names.join(",")));
        }
        flags.extend(self.context.flags.machine());
        let language = self.context.language();
        flags.extend(
            ["-w", "-U_FORTIFY_SOURCE", "-fno-builtin", "-x", language, "-c"].map(String::from),
        );

        let mut arguments: Vec<OsString> = flags.into_iter().map(Into::into).collect();
        let harness = self.context.folder.harness();
        arguments.extend([
            harness.join("harness.c").into(),
            "-o".into(),
            self.harness_object().into(),
        ]);
        arguments
    }

    /// The arguments that compile the unit, and then those for each sibling.
    pub fn compile_arguments(&self, heap_size: Option<usize>) -> Vec<Vec<OsString>> {
        let mut flags = self.flags(heap_size);
        flags.push("-w".into());
        let arguments = |(source, file): (PathBuf, &Compiled)| {
            self.context.arguments(file.dialect, &source, &self.object_of(&source), &flags)
        };
        self.sources(self.unit(heap_size)).zip(&self.files).map(arguments).collect()
    }

    fn sources(&self, unit: PathBuf) -> impl Iterator<Item = PathBuf> {
        [unit].into_iter().chain(self.files[1..].iter().map(|file| file.source.clone()))
    }

    pub fn link_arguments(&self, heap_size: Option<usize>) -> Vec<OsString> {
        self.link_arguments_of(&self.unit(heap_size), heap_size)
    }

    /// The executable is named after `unit`.
    pub fn link_arguments_of(&self, unit: &Path, heap_size: Option<usize>) -> Vec<OsString> {
        let mut arguments: Vec<OsString> =
            self.sources(unit.into()).map(|source| self.object_of(&source).into()).collect();
        arguments.push(self.harness_object().into());
        let wrapped = self.harness_parts().into_iter().flat_map(|part| part.wraps);
        let mut flags: Vec<String> = wrapped.map(|name| format!("-Wl,--wrap={name}")).collect();
        flags.extend(kernel::link_flags(&self.stand_ins, heap_size));
        flags.extend(self.context.flags.machine());
        flags.extend(self.context.flags.given.clone());
        flags.extend(LINK_FLAGS.split_whitespace().map(String::from));
        arguments.extend(flags.into_iter().map(Into::into));
        arguments.extend(["-o".into(), unit.with_extension("").into()]);
        arguments
    }

    /// The object file for a source. It is named by a hash, since two folders may have files of one name.
    pub fn object_of(&self, source: &Path) -> PathBuf {
        let hash = BuildHasherDefault::<DefaultHasher>::default().hash_one(source) as u32;
        self.context.folder.harness().join(format!("{hash:08x}-{}.o", self.number))
    }
}

//! The commands that make a program of a subject. The audit runs them, and `--keep` writes them down.

use std::ffi::OsString;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::{Path, PathBuf};

use super::adapter;
use super::siblings::MALLOC_FAMILY;
use crate::audit::discover::build_folder::Stage;
use crate::audit::discover::context::{Compiled, Workshop};
use crate::audit::discover::courses::Model;
use crate::audit::discover::interface::Interface;
use crate::audit::toolchain::compiler::Watch;

const SYSTEM_CALLS: [&str; 6] = ["sbrk", "brk", "mmap", "mmap64", "munmap", "mremap"];
const BULK_WRITES: [&str; 3] = ["memcpy", "memmove", "memset"];
/// Fixed addresses can be looked up. Headers that define functions or variables are common.
const LINK_FLAGS: &str = "-no-pie -Wl,--gc-sections -Wl,--allow-multiple-definition -lm -pthread";

/// All that goes into a build, but for the stage.
pub struct Recipe<'a> {
    pub workshop: &'a Workshop<'a>,
    pub interface: &'a Interface,
    pub adapter: String,
    pub watch: Option<Watch>,
    /// The subject with its adapter, and then the other files that it needs.
    pub files: Vec<Compiled>,
    /// Whether a header defines a variable in several of them. Those then lose their red zones.
    pub shares_variables: bool,
}

impl Recipe<'_> {
    pub(super) fn has_memlib(&self, unit: &Compiled) -> bool {
        !self.interface.course.memlib.is_empty()
            || ["mem_sbrk", "mm_sbrk"].iter().any(|name| unit.symbols.refers_to(name))
    }

    /// The lines in front of any call of the subject.
    pub fn prelude(&self, stage: &Stage, heap_size: Option<usize>) -> String {
        let is_given =
            |name: &str| self.workshop.flags.given.iter().any(|flag| flag.contains(name));
        let is_resized = self
            .interface
            .course
            .size_macro
            .is_some_and(|name| heap_size.is_some() || is_given(name));
        format!(
            "#include \"driver/harness.h\"\n{}#undef size_t\n#define size_t audit_size\n{}{}#include \"driver/glue.c\"\n",
            stage.include(is_resized),
            self.adapter,
            adapter::switches(self.interface)
        )
    }

    /// `heap_size` replaces a size that is fixed at compile time.
    pub(super) fn flags(&self, heap_size: Option<usize>) -> Vec<String> {
        let has_variables = self.interface.course.is_open() && !self.interface.is_supplied();
        let mut flags = self.watch.map_or(Vec::new(), |watch| watch.flags(has_variables));
        flags.extend(self.watches_shifts().then(|| "-fsanitize=shift-exponent".into()));
        flags.extend(self.shares_variables.then(|| "-fcommon".into()));
        if let Some((name, size)) = self.interface.course.size_macro.zip(heap_size) {
            flags.extend([format!("-U{name}"), format!("-D{name}={size}")]);
        }
        flags
    }

    pub fn watches_shifts(&self) -> bool {
        self.watch.is_some() && self.workshop.flags.sanitizers().is_empty()
    }

    pub(super) fn unit(&self, heap_size: Option<usize>) -> PathBuf {
        self.workshop.stage.driver().join(format!(
            "unit{}.{}",
            heap_size.unwrap_or(0),
            self.workshop.ending()
        ))
    }

    pub fn executable(&self, heap_size: Option<usize>) -> PathBuf {
        self.unit(heap_size).with_extension("")
    }

    fn exports(&self, name: &str) -> bool {
        self.files.iter().any(|file| file.symbols.exported.contains(name))
    }

    /// The functions that the driver stands in for, and the macro that tells it so.
    fn interceptions(&self) -> Vec<(&'static str, &'static [&'static str])> {
        let Interface { course, .. } = self.interface;
        let takes_own = !self.interface.is_supplied();
        let library = (takes_own && course.is_open() || course.model == Model::Map)
            && !MALLOC_FAMILY.iter().any(|name| self.exports(name));
        let all: [(bool, &str, &[&str]); 6] = [
            (takes_own, "SUPPLIES_SYSTEM", &SYSTEM_CALLS),
            (library, "SUPPLIES_LIBRARY", &MALLOC_FAMILY),
            (self.watch.is_some(), "WATCH", &BULK_WRITES),
            (self.watches_shifts(), "SHIFTS", &[]),
            (self.has_memlib(&self.files[0]), "MEMLIB", &[]),
            (course.demands.one_slab, "ONE_SLAB", &[]),
        ];
        all.into_iter()
            .filter(|(applies, ..)| *applies)
            .map(|(_, name, functions)| (name, functions))
            .collect()
    }

    pub fn driver_arguments(&self, stage: &Stage, is_standalone: bool) -> Vec<OsString> {
        let switches = self
            .interceptions()
            .into_iter()
            .map(|(name, _)| name)
            .chain(is_standalone.then_some("STANDALONE"));
        let mut arguments: Vec<OsString> =
            switches.map(|name| format!("-DAUDIT_{name}").into()).collect();
        arguments.extend(self.workshop.flags.machine().into_iter().map(Into::into));
        let own: Vec<&str> = MALLOC_FAMILY.into_iter().filter(|name| self.exports(name)).collect();
        arguments.extend(
            (!own.is_empty()).then(|| format!("-DAUDIT_OWN_NAMES=\"{}\"", own.join(",")).into()),
        );
        let language = if self.workshop.is_cxx { "c++" } else { "c" };
        arguments.extend(
            ["-O1", "-w", "-U_FORTIFY_SOURCE", "-fno-builtin", "-x", language, "-c"]
                .map(Into::into),
        );
        arguments.extend([
            stage.driver().join("harness.c").into(),
            "-o".into(),
            stage.driver().join("driver.o").into(),
        ]);
        arguments
    }

    /// For `unit`, which includes the subject, and for each sibling.
    pub fn compile_arguments(
        &self,
        stage: &Stage,
        unit: &Path,
        heap_size: Option<usize>,
    ) -> Vec<Vec<OsString>> {
        let flags = [self.flags(heap_size), vec!["-w".into()]].concat();
        let files = self.sources(unit).zip(&self.files);
        files
            .map(|(source, file)| {
                self.workshop.arguments(
                    stage,
                    source,
                    &object_of(stage, source),
                    file.is_lenient,
                    &flags,
                )
            })
            .collect()
    }

    fn sources<'b>(&'b self, unit: &'b Path) -> impl Iterator<Item = &'b Path> {
        [unit].into_iter().chain(self.files[1..].iter().map(|file| file.source.as_path()))
    }

    pub fn link_arguments(&self, stage: &Stage, unit: &Path) -> Vec<OsString> {
        let mut arguments: Vec<OsString> =
            self.sources(unit).map(|source| object_of(stage, source).into()).collect();
        arguments.push(stage.driver().join("driver.o").into());
        let wrapped = self.interceptions().into_iter().flat_map(|(_, functions)| functions);
        arguments.extend(wrapped.map(|name| format!("-Wl,--wrap={name}").into()));
        let flags = &self.workshop.flags;
        arguments.extend(flags.machine().iter().chain(&flags.given).map(Into::into));
        arguments.extend(LINK_FLAGS.split_whitespace().map(Into::into));
        arguments.extend(["-o".into(), unit.with_extension("").into()]);
        arguments
    }
}

/// Two folders may have files of one name.
pub(super) fn object_of(stage: &Stage, source: &Path) -> PathBuf {
    let mark = BuildHasherDefault::<DefaultHasher>::default().hash_one(source) as u32;
    stage.driver().join(format!("{mark:08x}.o"))
}

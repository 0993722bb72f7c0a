//! Compiles any one file of a submission, as leniently as its author's compiler may have.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{fs, io};

use tempfile::TempDir;

use rustix::process::{Resource, getrlimit};

use super::build_folder::BuildFolder;
use super::flags::Flags;
use super::repository;
use super::submission::Submission;
use crate::audit::c_harness;
use crate::audit::model::{AuditError, Options, temporary_folder};
use crate::audit::setup::call::FILL_IN;
use crate::audit::setup::courses::{COURSES, Course};
use crate::audit::setup::{HeaderOrigin, SuppliedHeader};
use crate::audit::toolchain::compiler::{Compiler, Diagnostics, missing_header};
use crate::audit::toolchain::dwarf::{self, Definitions};
use crate::audit::toolchain::identity::Identity;
use crate::audit::toolchain::signatures::{Class, Function};
use crate::audit::toolchain::symbols::Symbols;
use crate::input::text::{excerpt, printable, quoted_word, shown};

/// The code is not optimised, so that every line stays where it was written. Each function gets a
/// section of its own, so that the linker can drop what only the subject's own main needs.
const FLAGS: &str =
    "-O0 -U_FORTIFY_SOURCE -Dmain=audit_subject_main -ffunction-sections -fdata-sections";
/// Without the keyword `inline`, a function has a body under every C standard. The `-Wno-` flags
/// allow what older compilers only warned about.
const C_FLAGS: &str = "-std=gnu11 -fno-common -Dinline= -Wno-implicit-function-declaration -Wno-implicit-int -Wno-int-conversion -Wno-incompatible-pointer-types -Wno-incompatible-function-pointer-types -Wno-return-type -Wno-return-mismatch";
const CXX_FLAGS: &str = "-std=gnu++17 -fpermissive -Wno-narrowing";
/// The audit needs these to read the object file, so they come after the user's flags.
const LAST_FLAGS: &str = "-g -gdwarf-4 -fno-omit-frame-pointer -fno-lto -fno-pie -Wno-error -c";
const ERRORS_SHOWN: usize = 5;
const FOLDERS_SHOWN: usize = 8;
const LONGEST_ERROR: usize = 300;

/// All that is needed to compile a submission's files.
pub struct BuildContext<'a> {
    pub compiler: Compiler<'a>,
    pub identity: Identity,
    pub submission: Submission,
    pub folder: BuildFolder,
    pub flags: Flags,
    pub is_cxx: bool,
    /// The headers that the compiler could not find by itself, so far.
    supplied_headers: Mutex<Vec<SuppliedHeader>>,
    /// As `Options::subjects`.
    subjects: &'a [PathBuf],
    _temporary: TempDir,
}

/// The dialects of its language in which a file is tried.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Dialect {
    /// C11 or C++17, which take the most old code.
    #[default]
    Usual,
    /// The same, with c_harness/lenient.h in front of the file.
    Lenient,
    /// C23 or C++20, which a new compiler uses unless it is told otherwise.
    Newest,
}

/// A file that has compiled.
#[derive(Default)]
pub struct Compiled {
    pub source: PathBuf,
    pub dialect: Dialect,
    pub symbols: Symbols,
    pub functions: Vec<Function>,
    pub classes: Vec<Class>,
    pub warnings: String,
}

impl<'a> BuildContext<'a> {
    /// `course` is the one that the user named, if any.
    pub fn new(
        submission: Submission,
        course: Option<&Course>,
        options: &Options<'a>,
    ) -> Result<Self, AuditError> {
        let is_cxx = submission.is_cxx() || course.is_some_and(|course| !course.methods.is_empty());
        let temporary = temporary_folder()?;
        let folder =
            BuildFolder::lay_out(temporary.path(), &submission).map_err(AuditError::Folder)?;
        let mut context = Self {
            compiler: Compiler::new(is_cxx, &folder.root, options.stop),
            identity: Identity::default(),
            flags: Flags::of(&submission, is_cxx, &options.cflags, course),
            submission,
            folder,
            is_cxx,
            supplied_headers: Mutex::default(),
            subjects: options.subjects,
            _temporary: temporary,
        };
        context.identify_compiler()?;
        context.check_compiler()?;
        Ok(context)
    }

    fn identify_compiler(&mut self) -> Result<(), AuditError> {
        // A compiler that cannot build for this width still says which one it is.
        let mut flags = self.flags.machine();
        flags.retain(|flag| !flag.starts_with("-m"));
        self.identity = Identity::of(&self.compiler, self.language(), &flags)?;
        if self.identity.is_for_another_system {
            return Err(AuditError::NoCompiler(format!(
                "auditing a source needs Linux, and {} builds for another system. On a Mac, run memMapMgr in a Linux container or virtual machine, such as `docker run -it -v \"$PWD\":/work rust`. On Windows, use WSL",
                printable(&self.compiler.command.join(" "))
            )));
        }
        Ok(())
    }

    /// Builds an empty program, so that the source is not blamed for what this machine lacks.
    fn check_compiler(&mut self) -> Result<(), AuditError> {
        let flags = self.flags.shared();
        let Err(output) = self.compiler.try_flags(&flags)? else {
            return Ok(());
        };
        // A compiler for arm64 does not know -m64, and builds 64-bit code without it.
        if self.flags.given.iter().any(|flag| flag == "-m64") {
            self.flags.given.retain(|flag| flag != "-m64");
            return self.check_compiler();
        }
        let name = self.compiler.command.join(" ");
        Err(AuditError::NoCompiler(if flags.iter().any(|flag| flag == "-m32") {
            format!(
                "it is built with -m32, and {name} cannot build 32-bit programs here. On an x86 Debian or Ubuntu, install gcc-multilib. --cflags=-m64 builds it as 64-bit code, which it may not be written for"
            )
        } else {
            // A large compiler cannot even be loaded into a small address space.
            let is_limited = getrlimit(Resource::As).current.is_some();
            let hint =
                if is_limited { "\n`ulimit -v` is set, and may be too low for it" } else { "" };
            format!(
                "the compiler {name} cannot build even an empty program: {}{hint}",
                excerpt(&output)
            )
        }))
    }

    pub fn extension(&self) -> &'static str {
        if self.is_cxx { "cpp" } else { "c" }
    }

    /// The language's name after the compiler's `-x`.
    pub fn language(&self) -> &'static str {
        if self.is_cxx { "c++" } else { "c" }
    }

    /// The arguments that compile one of the subject's files.
    pub fn arguments(
        &self,
        dialect: Dialect,
        source: &Path,
        output: &Path,
        more_flags: &[String],
    ) -> Vec<OsString> {
        let Self { folder, submission, .. } = self;
        let words = |text: &'static str| text.split_whitespace().map(OsString::from);
        let mut arguments: Vec<OsString> =
            words(FLAGS).chain(words(if self.is_cxx { CXX_FLAGS } else { C_FLAGS })).collect();
        match dialect {
            Dialect::Usual => {}
            Dialect::Lenient => {
                arguments.extend(["-include".into(), folder.harness().join("lenient.h").into()])
            }
            Dialect::Newest => arguments.push(self.newest_standard().into()),
        }
        // The handout's headers come before those of any other folder.
        for path in submission.handout_folders() {
            arguments.extend(["-iquote".into(), path.into()]);
        }
        arguments.extend(self.flags.words().chain(more_flags).map(Into::into));

        // `-iquote` serves only `#include "..."`, so these folders hide no header of the C library's.
        for path in [&folder.root, &submission.folder].into_iter().chain(&submission.header_folders)
        {
            arguments.extend(["-iquote".into(), path.into()]);
        }
        for path in self.include_path() {
            // A folder with a whole C library of its own comes last, since the harness links ours.
            let flag = if path.join("stdlib.h").exists() { "-idirafter" } else { "-I" };
            arguments.extend([flag.into(), path.into()]);
        }
        arguments.extend(["-idirafter".into(), folder.stand_in_headers().into()]);
        let source = folder.place_of(source, submission);
        arguments.extend(words(LAST_FLAGS).chain([source.into(), "-o".into(), output.into()]));
        arguments
    }

    /// The folders that the submission's own build must have on its include path.
    fn include_path(&self) -> Vec<PathBuf> {
        // Most folders are added when the compiler reports a missing header. It never reports
        // malloc.h, since the C library has one too, so a folder with that header is added from the
        // start.
        let mut folders = self.submission.header_folders.clone();
        folders.retain(|folder| folder.join("malloc.h").is_file());
        for header in self.supplied_headers().iter() {
            if let HeaderOrigin::Nearby(folder) | HeaderOrigin::Repository(folder) = &header.origin
            {
                folders.push(folder.clone());
            }
        }
        folders
    }

    /// The flag for `Dialect::Newest`, spelt so that compilers of several years know it.
    pub fn newest_standard(&self) -> &'static str {
        if self.is_cxx { "-std=gnu++2a" } else { "-std=gnu2x" }
    }

    /// Compiles a file in the dialect `first`, or failing that in another, and reads the result. The
    /// inner error holds the first few errors of the dialect that had the fewest.
    pub fn compile(
        &self,
        source: &Path,
        object: &Path,
        first: Dialect,
        more_flags: &[String],
    ) -> Result<Result<Compiled, String>, AuditError> {
        let mut fewest = match self.compile_in(first, source, object, more_flags)? {
            Ok(compiled) => return Ok(Ok(compiled)),
            Err(errors) => errors,
        };
        for dialect in [Dialect::Usual, Dialect::Lenient, Dialect::Newest] {
            if dialect == first || missing_header(&fewest).is_some() {
                continue;
            }
            let errors = match self.compile_in(dialect, source, object, more_flags)? {
                Ok(compiled) => return Ok(Ok(compiled)),
                Err(errors) => errors,
            };
            // An old compiler's only error may be that it does not know the newest standard.
            let count = |diagnostics: &str| diagnostics.matches("error").count();
            if count(&errors) < count(&fewest) && !errors.contains("-std=") {
                fewest = errors;
            }
        }
        self.rule_out_flags()?;
        Ok(Err(self.first_errors(&fewest)))
    }

    /// Fails if the compiler refuses the user's options even for an empty program.
    fn rule_out_flags(&self) -> Result<(), AuditError> {
        let mut flags = self.flags.given.clone();
        flags.retain(|flag| {
            ["-f", "-g", "-O", "-W", "-std", "--"].iter().any(|start| flag.starts_with(start))
        });
        flags.retain(|flag| flag != "--param");
        if flags.is_empty() {
            return Ok(());
        }
        flags.push("-c".into());
        match self.compiler.try_flags(&flags)? {
            Ok(_) => Ok(()),
            Err(errors) => Err(AuditError::NoCompiler(format!(
                "the compiler refuses --cflags, even for an empty program:\n{}",
                self.first_errors(&errors)
            ))),
        }
    }

    /// Compiles a file in one dialect, and reads the result. The inner error has all the compiler said.
    pub fn compile_in(
        &self,
        dialect: Dialect,
        source: &Path,
        object: &Path,
        more_flags: &[String],
    ) -> Result<Result<Compiled, String>, AuditError> {
        let warnings = match self.run_compiler(dialect, source, object, more_flags)? {
            Ok(warnings) => warnings,
            Err(errors) => return Ok(Err(errors)),
        };
        let unreadable = |reason: &dyn std::fmt::Display| {
            AuditError::NoCompiler(format!("cannot read what the compiler made: {reason}"))
        };
        let bytes = fs::read(object).map_err(|error| unreadable(&error))?;
        let file = object::File::parse(&bytes[..]).map_err(|error| unreadable(&error))?;
        let symbols = Symbols::of(&file);
        let Definitions { functions, classes } =
            dwarf::read(&file, &symbols).map_err(|error| unreadable(&error))?;
        Ok(Ok(Compiled { source: source.into(), dialect, symbols, functions, classes, warnings }))
    }

    /// Runs the compiler again for as long as it stops at a header that the audit can supply.
    fn run_compiler(
        &self,
        dialect: Dialect,
        source: &Path,
        object: &Path,
        more_flags: &[String],
    ) -> Result<Diagnostics, AuditError> {
        loop {
            let outcome =
                self.compiler.run(&self.arguments(dialect, source, object, more_flags))?;
            let missing = outcome.as_ref().err().and_then(|errors| missing_header(errors));
            let Some(header) = missing.and_then(|name| self.header_for(name)) else {
                return Ok(outcome);
            };
            self.supplied_headers().push(header);
            self.write_stand_in_headers().map_err(AuditError::Folder)?;
        }
    }

    /// Decides what to give the compiler for a header that it cannot find.
    fn header_for(&self, name: &str) -> Option<SuppliedHeader> {
        let name = name.trim_start_matches("./");
        if self.supplied_headers().iter().any(|header| header.name == name) {
            return None;
        }
        let nearby =
            [self.submission.handout_folders(), self.submission.header_folders.clone()].concat();
        if let Some(folder) = nearby.into_iter().find(|folder| folder.join(name).is_file()) {
            return Some(SuppliedHeader {
                name: name.into(),
                origin: HeaderOrigin::Nearby(folder),
            });
        }
        let course_header = c_harness::course_header(name);
        // In a class's folder, another student's mm.h is no better than ours.
        let folders = match course_header {
            Some(_) if self.seems_to_be_coursework() => Vec::new(),
            _ => self.repository_folders_with(name),
        };
        let is_own_header =
            Some(name.as_ref()) == self.submission.path.with_extension("h").file_name();
        let origin = match (&folders[..], course_header) {
            ([only], _) => HeaderOrigin::Repository(only.clone()),
            (_, Some(text)) => HeaderOrigin::Course(text),
            _ if is_own_header => HeaderOrigin::Empty,
            _ => return None,
        };
        Some(SuppliedHeader { name: name.into(), origin })
    }

    /// All the students may share one repository, so this search leaves out the other students' folders.
    fn repository_folders_with(&self, name: &str) -> Vec<PathBuf> {
        let is_in_a_class = self.seems_to_be_coursework() || self.submission.handout.is_some();
        let classmates = if is_in_a_class { self.subjects } else { &[] };
        repository::folders_with(name, &self.submission.folder, classmates)
    }

    fn seems_to_be_coursework(&self) -> bool {
        let courses = COURSES.iter().filter(|course| !course.may_be_in_a_kernel);
        courses.flat_map(Course::telltale_functions).any(|name| self.submission.code.defines(name))
    }

    pub fn supplied_headers(&self) -> MutexGuard<'_, Vec<SuppliedHeader>> {
        self.supplied_headers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn write_stand_in_headers(&self) -> io::Result<()> {
        let folder = &self.folder;
        for SuppliedHeader { name, origin } in self.supplied_headers().iter() {
            match origin {
                HeaderOrigin::Nearby(_) | HeaderOrigin::Repository(_) => {}
                HeaderOrigin::Course(text) => {
                    fs::write(folder.stand_in_headers().join(name), text)?
                }
                HeaderOrigin::Empty => fs::write(folder.stand_in_headers().join(name), "")?,
            }
        }
        Ok(())
    }

    /// The text of a file after the preprocessor, without line markers.
    pub fn preprocess(&self, file: &Compiled, flags: &[String]) -> Result<String, AuditError> {
        let output = self.folder.harness().join("preprocessed.txt");
        let flags = [flags, &["-E".into(), "-P".into()]].concat();
        // The file has compiled with these flags, so the preprocessor does not fail.
        let _ = self.run_compiler(file.dialect, &file.source, &output, &flags)?;
        Ok(String::from_utf8_lossy(&fs::read(output).map_err(AuditError::Folder)?).into())
    }

    /// The first few errors in a compiler's output, indented, and without the build folder's path.
    pub fn first_errors(&self, output: &str) -> String {
        let is_error = |line: &&str| {
            line.to_lowercase().contains("error") || line.contains("undefined reference")
        };
        let mut lines: Vec<&str> = output.lines().filter(is_error).collect();
        if lines.is_empty() {
            lines = output.lines().collect();
        }
        let root = self.folder.root.display();
        let mut shown_lines = Vec::new();
        for line in lines.into_iter().take(ERRORS_SHOWN) {
            let mut line = line.to_owned();
            for subfolder in ["own/", "resized/", ""] {
                line = line.replace(&format!("{root}/{subfolder}"), "");
            }
            let line: String = line.chars().take(LONGEST_ERROR).collect();
            shown_lines.push(format!("    {}", printable(&line)));
        }
        shown_lines.join("\n")
    }

    /// The error for a file that does not compile, with what to try next. `errors` are its first few.
    pub fn does_not_compile(&self, errors: &str) -> AuditError {
        let advice = if let Some(name) = missing_header(errors) {
            let folders = self.repository_folders_with(name);
            let choice = |folder: &PathBuf| {
                format!("\n    {}", quoted_word(&format!("--cflags=-I{}", shown(folder))))
            };
            let choices: String = folders.iter().take(FOLDERS_SHOWN).map(choice).collect();
            match folders.len() {
                0 => format!(
                    "\nName the folder that has {name} with --cflags=-IFOLDER. If a build makes that header, run the build first, or write a short one of your own."
                ),
                found => format!(
                    "\nThe repository has {found} headers called {name}. Choose one:{choices}"
                ),
            }
        } else if errors.contains(FILL_IN) {
            format!("\nReplace each {FILL_IN} by what your allocator needs there.")
        } else if self.seems_to_be_coursework() {
            String::new()
        } else {
            "\nIf its own build passes macros or flags, give those too, as in --cflags='-DNAME -m32'. If a header is for another processor, write a short one of the same name, and name its folder with --cflags=-IFOLDER.".into()
        };
        AuditError::DoesNotCompile(format!("{errors}{advice}"))
    }
}

//! Compiles any file of a submission, as leniently as its author's compiler may have.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::build_folder::Stage;
use super::courses::{Course, Model};
use super::flags::Flags;
use super::submission::{Submission, is_cxx};
use crate::audit::model::{AuditError, Options, temporary_folder};
use crate::audit::toolchain::compiler::Compiler;
use crate::audit::toolchain::signatures::{Function, functions};
use crate::audit::toolchain::symbols::Symbols;
use crate::input::text::{excerpt, printable};

/// Unoptimised, so that every line is where it was written. With a section for each function, what
/// only the subject's own main needs can be dropped.
const FLAGS: &str =
    "-O0 -U_FORTIFY_SOURCE -Dmain=audit_subject_main -ffunction-sections -fdata-sections";
/// Without the keyword, a function has a body whichever standard's `inline` was meant.
const C_FLAGS: &str = "-std=gnu11 -fno-common -Dinline= -Wno-implicit-function-declaration -Wno-implicit-int -Wno-int-conversion -Wno-incompatible-pointer-types -Wno-incompatible-function-pointer-types -Wno-return-type -Wno-return-mismatch";
const CXX_FLAGS: &str = "-std=gnu++17 -fpermissive -Wno-narrowing";
/// What we need to read the result, whatever the user asks for.
const LAST_FLAGS: &str = "-g -gdwarf-4 -fno-lto -fno-pie -Wno-error -c";
const ERRORS_SHOWN: usize = 5;

pub struct Workshop<'a> {
    pub compiler: Compiler<'a>,
    pub submission: Submission,
    pub stage: Stage,
    pub flags: Flags,
    pub is_cxx: bool,
    _folder: TempDir,
}

/// A file that compiled.
#[derive(Default)]
pub struct Compiled {
    pub source: PathBuf,
    /// Whether it needed driver/lenient.h.
    pub is_lenient: bool,
    pub symbols: Symbols,
    pub functions: Vec<Function>,
    pub warnings: String,
}

impl<'a> Workshop<'a> {
    pub fn new(
        path: &Path,
        course: Option<&Course>,
        options: &Options<'a>,
    ) -> Result<Self, AuditError> {
        let submission = Submission::find(path, course)?;
        let is_cxx = is_cxx(&submission.path) || course.is_some_and(|it| it.model == Model::Holes);
        let folder = temporary_folder()?;
        let stage = Stage::lay_out(folder.path(), &submission).map_err(AuditError::Folder)?;
        let compiler = Compiler::new(is_cxx, &stage.root, options.stop);
        let flags = Flags::of(&submission, is_cxx, &options.cflags, course);
        let mut workshop = Self { compiler, submission, stage, flags, is_cxx, _folder: folder };
        workshop.check_compiler()?;
        Ok(workshop)
    }

    /// So that the source is not blamed for what this machine lacks.
    fn check_compiler(&mut self) -> Result<(), AuditError> {
        let flags = [self.flags.machine(), self.flags.sanitizers()].concat();
        let Err(output) = self.compiler.try_flags(&flags)? else {
            return Ok(());
        };
        let name = self.compiler.command.join(" ");
        // Compilers for arm64 know no such flag, and need none.
        if self.flags.given.extract_if(.., |flag| flag == "-m64").count() > 0 {
            return self.check_compiler();
        }
        Err(AuditError::NoCompiler(if flags.iter().any(|flag| flag == "-m32") {
            format!(
                "it is built with -m32, and {name} cannot build 32-bit programs here. On an x86 Debian or Ubuntu, install gcc-multilib. --cflags=-m64 builds it as 64-bit code, which it may not be written for"
            )
        } else {
            format!("the compiler {name} cannot build even an empty program: {}", excerpt(&output))
        }))
    }

    pub fn ending(&self) -> &'static str {
        if self.is_cxx { "cpp" } else { "c" }
    }

    /// The arguments that compile a file of the subject's. `more` comes after ours, and before the user's.
    pub fn arguments(
        &self,
        stage: &Stage,
        source: &Path,
        object: &Path,
        is_lenient: bool,
        more: &[String],
    ) -> Vec<OsString> {
        let language = if self.is_cxx { CXX_FLAGS } else { C_FLAGS };
        let words = |text: &'static str| text.split_whitespace().map(OsString::from);
        let mut arguments: Vec<OsString> = words(FLAGS).chain(words(language)).collect();
        if is_lenient {
            arguments.extend(["-include".into(), stage.driver().join("lenient.h").into()]);
        }
        let Flags { chosen, given, .. } = &self.flags;
        arguments.extend(chosen.iter().chain(given).chain(more).map(Into::into));
        // A quoted name is looked for in `-iquote` folders first, which must not hide the user's.
        let Submission { folder, header_folders, .. } = &self.submission;
        for folder in [&stage.root, folder].into_iter().chain(header_folders) {
            arguments.extend(["-iquote".into(), folder.into()]);
        }
        for folder in header_folders.iter().chain([&stage.driver().join("headers")]) {
            // Its <malloc.h> is its own, unless the folder would hide the whole C library.
            let is_first = folder.join("malloc.h").is_file() && !folder.join("stdlib.h").exists();
            arguments.extend([if is_first { "-I" } else { "-idirafter" }.into(), folder.into()]);
        }
        arguments.extend(words(LAST_FLAGS).chain([source.into(), "-o".into(), object.into()]));
        arguments
    }

    /// The inner error is the compiler's first few.
    pub fn compile(
        &self,
        source: &Path,
        object: &Path,
        is_lenient: bool,
        more: &[String],
    ) -> Result<Result<Compiled, String>, AuditError> {
        let attempt = |is_lenient: bool| {
            self.compiler.compile(&self.arguments(&self.stage, source, object, is_lenient, more))
        };
        let (warnings, is_lenient) = match attempt(is_lenient)? {
            Ok(warnings) => (warnings, is_lenient),
            Err(first) => match attempt(!is_lenient)? {
                Ok(warnings) => (warnings, !is_lenient),
                Err(second) => {
                    let fewest =
                        std::cmp::min_by_key(first, second, |said| said.matches("error").count());
                    return Ok(Err(self.first_errors(&fewest)));
                }
            },
        };
        let unreadable = |reason: String| {
            AuditError::NoCompiler(format!("cannot read what the compiler made: {reason}"))
        };
        let bytes = fs::read(object).map_err(|error| unreadable(error.to_string()))?;
        let file =
            object::File::parse(&bytes[..]).map_err(|error| unreadable(error.to_string()))?;
        let symbols = Symbols::of(&file);
        let functions =
            functions(&file, &symbols).map_err(|error| unreadable(error.to_string()))?;
        Ok(Ok(Compiled { source: source.into(), is_lenient, symbols, functions, warnings }))
    }

    /// The source by itself, whatever its name ends in.
    pub fn compile_alone(&self) -> Result<Result<Compiled, String>, AuditError> {
        let more =
            ["-x", if self.is_cxx { "c++" } else { "c" }, "-Wunused-function"].map(Into::into);
        let object = self.stage.driver().join("alone.o");
        let first = self.compile(&self.stage.source(), &object, false, &more)?;
        let Ok(Compiled { warnings, is_lenient, .. }) = &first else {
            return Ok(first);
        };
        // clang drops a static function that nothing calls, such as a self-check, but names it.
        let dropped: String = (warnings.split("unused function '").skip(1))
            .filter_map(|rest| Some(format!("(void *){}, ", rest.split_once('\'')?.0)))
            .collect();
        if dropped.is_empty() {
            return Ok(first);
        }
        let wrapper = object.with_extension(self.ending());
        let text = format!("{}void *audit_unused[] = {{{dropped}}};\n", self.stage.include(false));
        fs::write(&wrapper, text).map_err(AuditError::Folder)?;
        Ok(self.compile(&wrapper, &object, *is_lenient, &more)?.or(first))
    }

    pub fn first_errors(&self, output: &str) -> String {
        let is_error = |line: &&str| line.contains("error") || line.contains("undefined reference");
        let errors: Vec<&str> = output.lines().filter(is_error).collect();
        let lines = if errors.is_empty() { output.lines().collect() } else { errors };
        let root = self.stage.root.display();
        let tidy = |line: &&str| {
            let views = ["own/", "resized/", ""].map(|view| format!("{root}/{view}"));
            let line = views.iter().fold(line.to_string(), |line, view| line.replace(view, ""));
            format!("    {}", printable(&line.chars().take(300).collect::<String>()))
        };
        lines.iter().take(ERRORS_SHOWN).map(tidy).collect::<Vec<_>>().join("\n")
    }
}

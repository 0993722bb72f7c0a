//! Compiles a submission together with the driver.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use super::compiler::Compiler;
use super::settings::Settings;
use super::stage::Stage;
use super::submission::Submission;
use crate::command::audit::AuditError;
use crate::command::text::{excerpt, printable};

/// Unoptimised, so that every line is where it was written, and as lenient as compilers once were.
/// With DWARF 5, addr2line 2.40 names the including file in place of the included one.
const FLAGS: &str = "-g -gdwarf-4 -O0 -w -U_FORTIFY_SOURCE -Dmain=audit_subject_main";
const C_FLAGS: &str = "-std=gnu11 -fcommon -fgnu89-inline -Wno-error=implicit-function-declaration -Wno-error=implicit-int -Wno-error=int-conversion -Wno-error=incompatible-pointer-types";
const CXX_FLAGS: &str = "-std=gnu++17";
/// Fixed addresses, which addr2line can look up; and what only the subject's own main needs is dropped.
const LINUX_FLAGS: &str = "-fno-pie -no-pie -ffunction-sections -Wl,--gc-sections";
const ERRORS_SHOWN: usize = 5;
const MOST_LINK_ATTEMPTS: usize = 4;

/// All that goes into a build, but for the stage.
pub struct Recipe<'a> {
    pub compiler: Compiler<'a>,
    pub submission: Submission,
    pub settings: Settings,
    pub cflags: Vec<String>,
    /// Empty if the compiler cannot watch writes.
    pub watch: Vec<String>,
    /// Other files of the submission that it needs.
    pub siblings: Vec<PathBuf>,
}

impl<'a> Recipe<'a> {
    pub fn new(
        compiler: Compiler<'a>,
        submission: Submission,
        settings: Settings,
        cflags: &[String],
    ) -> Result<Self, AuditError> {
        let fits = ["bestFit", "worstFit"]
            .into_iter()
            .filter(|fit| settings.is_cxx && !submission.code.defines(fit));
        let siblings = submission.siblings_defining(&fits.collect::<Vec<_>>());
        let mut recipe = Self {
            compiler,
            submission,
            settings,
            cflags: cflags.into(),
            watch: Vec::new(),
            siblings,
        };
        loop {
            let is_mode = |flag: &&String| {
                ["-m32", "-m64"].contains(&flag.as_str()) || flag.starts_with("-fsanitize=")
            };
            let modes: Vec<String> =
                recipe.settings.flags.iter().chain(cflags).filter(is_mode).cloned().collect();
            let name = recipe.compiler.command.join(" ");
            match recipe.compiler.watch_flags(&modes, recipe.ending())? {
                Ok(watch) => return Ok(Self { watch, ..recipe }),
                Err(_) if std::mem::take(&mut recipe.settings.guessed_m32) => {
                    recipe.settings.flags.retain(|flag| flag != "-m32")
                }
                Err(_) if modes.iter().any(|flag| flag == "-m32") => {
                    return Err(AuditError::NoCompiler(format!(
                        "it is built with -m32, and {name} cannot build 32-bit programs here. On Debian or Ubuntu, install gcc-multilib. --cflags=-m64 builds it as 64-bit code, which it may not be written for"
                    )));
                }
                Err(output) => {
                    let output = excerpt(&output);
                    return Err(AuditError::NoCompiler(format!(
                        "the compiler {name} cannot build even an empty program: {output}"
                    )));
                }
            }
        }
    }

    pub fn ending(&self) -> &'static str {
        if self.settings.is_cxx { "cpp" } else { "c" }
    }

    /// The arguments that build `unit`, which includes the subject, with these files of the driver.
    pub fn arguments(
        &self,
        stage: &Stage,
        unit: &Path,
        driver_file: &str,
        heap_size: Option<usize>,
    ) -> Vec<OsString> {
        let language = if self.settings.is_cxx { CXX_FLAGS } else { C_FLAGS };
        let platform = if cfg!(target_os = "linux") { LINUX_FLAGS } else { "" };
        let fixed = [FLAGS, language, platform].into_iter().flat_map(str::split_whitespace);
        let chosen =
            self.watch.iter().chain(&self.settings.driver_flags).chain(&self.settings.flags);
        let mut arguments: Vec<OsString> =
            fixed.chain(chosen.map(String::as_str)).map(Into::into).collect();

        let Submission { folder, interface, .. } = &self.submission;
        let nearby = [folder.clone(), folder.join("include"), folder.join("../include")];
        for path in [stage.root.clone()].into_iter().chain(nearby).filter(|path| path.is_dir()) {
            arguments.extend(["-iquote".into(), path.into()]);
        }
        for path in [folder.clone(), stage.driver().join("headers")] {
            arguments.extend(["-idirafter".into(), path.into()]);
        }
        let ours = ["heap.c", driver_file].into_iter().chain(interface.supplied.iter().copied());
        arguments.push(unit.into());
        arguments.extend(ours.map(|name| stage.driver().join(name).into()));
        if !self.siblings.is_empty() {
            // Headers that define functions or variables, and a second main, are common.
            arguments.extend(
                cfg!(target_os = "linux").then(|| "-Wl,--allow-multiple-definition".into()),
            );
            arguments.extend(self.siblings.iter().map(Into::into));
        }
        arguments.extend(self.cflags.iter().map(Into::into));
        if let Some((name, size)) = interface.size_macro.zip(heap_size) {
            arguments.extend([format!("-U{name}").into(), format!("-D{name}={size}").into()]);
        }
        arguments.extend(["-lm".into(), "-o".into(), unit.with_extension("").into()]);
        arguments
    }

    /// Whether the source's own definition of the heap's size must give way.
    pub fn is_resized(&self, heap_size: Option<usize>) -> bool {
        let is_in_cflags = |name: &str| self.cflags.iter().any(|flag| flag.contains(name));
        self.submission
            .interface
            .size_macro
            .is_some_and(|name| heap_size.is_some() || is_in_cflags(name))
    }

    /// Returns the executable. `heap_size` replaces a size that is fixed at compile time.
    pub fn build(
        &mut self,
        stage: &Stage,
        heap_size: Option<usize>,
    ) -> Result<PathBuf, AuditError> {
        let unit = stage.driver().join(format!("unit{}.{}", heap_size.unwrap_or(0), self.ending()));
        fs::write(&unit, stage.includes(self.is_resized(heap_size))).map_err(AuditError::Folder)?;
        let mut attempts = 1..;
        loop {
            let Err(output) =
                self.compiler.compile(&self.arguments(stage, &unit, "main.c", heap_size))?
            else {
                return Ok(unit.with_extension(""));
            };
            let mut more = self.submission.siblings_defining(&undefined_functions(&output));
            more.retain(|sibling| !self.siblings.contains(sibling));
            if more.is_empty() || attempts.next() == Some(MOST_LINK_ATTEMPTS) {
                return Err(AuditError::DoesNotCompile(first_errors(&output, stage)));
            }
            self.siblings.extend(more);
        }
    }
}

/// From "undefined reference to `List::add(int)'", `add`.
fn undefined_functions(output: &str) -> Vec<&str> {
    let names = output.split("undefined reference to `").skip(1);
    names.filter_map(|rest| rest.split(['\'', '(', '[']).next()?.rsplit("::").next()).collect()
}

fn first_errors(output: &str, stage: &Stage) -> String {
    let is_error = |line: &&str| line.contains("error") || line.contains("undefined reference");
    let errors: Vec<&str> = output.lines().filter(is_error).collect();
    let lines = if errors.is_empty() { output.lines().collect() } else { errors };
    let root = stage.root.display();
    let tidy = |line: &&str| {
        let line =
            line.replace(&format!("{root}/own/"), "").replace(&format!("{root}/resized/"), "");
        format!(
            "    {}",
            printable(&line.replace(&format!("{root}/"), "").chars().take(300).collect::<String>())
        )
    };
    lines.iter().take(ERRORS_SHOWN).map(tidy).collect::<Vec<_>>().join("\n")
}

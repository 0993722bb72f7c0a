//! Chooses the compiler's flags, from the submission's text, its Makefile, and the user's `--cflags`.

use std::path::{Path, PathBuf};

use super::courses::{COURSES, Course};
use super::makefile;
use super::submission::{Submission, is_source_file};
use crate::audit::toolchain::c_text::{self, Code};

/// The heap's size for a source that leaves its size macro to a Makefile which is not there.
const DEFAULT_HEAP_SIZE: usize = 4 << 20;

pub struct Flags {
    /// The flags that were read from the Makefile, or guessed. The report shows them.
    pub chosen: Vec<String>,
    /// The words of `--cflags`, apart from the sources among them.
    pub given: Vec<String>,
    pub sources: Vec<PathBuf>,
    /// Whether neither a Makefile nor the user says how wide a pointer is.
    pub width_is_open: bool,
}

impl Flags {
    /// `course` is the one that the user named, if any.
    pub fn of(
        submission: &Submission,
        is_cxx: bool,
        cflags: &[String],
        course: Option<&Course>,
    ) -> Self {
        let from_makefile = makefile::flags(&submission.folder, is_cxx);
        let user_sets_width = cflags.iter().any(|flag| flag == "-m32" || flag == "-m64");
        let width_is_open = from_makefile.is_none() && !user_sets_width;
        let mut chosen = from_makefile.unwrap_or_default();
        if user_sets_width {
            chosen.retain(|flag| flag != "-m32");
        }
        for definition in needed_macros(submission, course) {
            let flag = format!("-D{definition}");
            if !chosen
                .iter()
                .any(|other| makefile::without_value(other) == makefile::without_value(&flag))
            {
                chosen.push(flag);
            }
        }

        let mut given: Vec<String> = Vec::new();
        let mut sources: Vec<PathBuf> = Vec::new();
        for word in cflags {
            let is_flag =
                word.starts_with('-') || given.last().is_some_and(|last| last == "-include");
            if !is_flag && is_source_file(word.as_ref()) {
                sources.push(word.into());
            } else {
                given.push(word.clone());
            }
        }
        Self { chosen, given, sources, width_is_open }
    }

    /// The flags that choose the target machine, which the harness must be built with too.
    pub fn machine(&self) -> Vec<String> {
        let is_machine = |flag: &&String| {
            ["-m", "--target=", "--sysroot=", "-B"].iter().any(|start| flag.starts_with(start))
                && *flag != "-mllvm"
        };
        self.chosen.iter().chain(&self.given).filter(is_machine).cloned().collect()
    }

    /// The flags that even an empty program must build with: the machine's, and the user's sanitizers.
    pub fn shared(&self) -> Vec<String> {
        let sanitizers = self.given.iter().filter(|flag| is_sanitizer(flag)).cloned();
        self.machine().into_iter().chain(sanitizers).collect()
    }

    pub fn has_sanitizer(&self) -> bool {
        self.given.iter().any(|flag| is_sanitizer(flag))
    }
}

fn is_sanitizer(flag: &str) -> bool {
    flag.starts_with("-fsanitize=")
}

/// The macros that the source expects its build to define, each as `NAME` or `NAME=VALUE`. The source
/// has not been compiled yet, so its course can only be told from its text.
fn needed_macros(submission: &Submission, named_course: Option<&Course>) -> Vec<String> {
    let code = &submission.code;
    let mut macros = Vec::new();
    for course in &COURSES {
        if let Some(name) = course.switch_macro
            && code.mentions(name)
            && course.telltale_functions().iter().any(|function| code.mentions(function))
        {
            macros.push(name.into());
        }
        if let Some(name) = course.size_macro
            && named_course
                .map_or_else(|| code.defines(course.allocate), |named| named.names == course.names)
            && code.macro_value(name).is_none()
        {
            macros.push(format!("{name}={DEFAULT_HEAP_SIZE}"));
        }
    }
    // A library that is a single header compiles its function bodies only if a macro such as
    // `FOO_IMPLEMENTATION` is defined.
    if !is_source_file(&submission.path) {
        let switches = code.names().into_iter().filter(|name| name.ends_with("_IMPLEMENTATION"));
        macros.extend(switches.map(String::from));
    }
    macros
}

/// The config.h with which a course's own test driver is built. It is empty if there is none.
pub struct Config(Code);

impl Config {
    pub fn beside(folder: &Path) -> Self {
        Self(Code::of(&c_text::read(&folder.join("config.h")).unwrap_or_default()))
    }

    /// Macros for the adapter, with the heap's limit and the alignment. Each edition has its own names.
    pub fn definitions(&self) -> String {
        let is_number = |value: &&str| {
            !value.is_empty() && value.chars().all(|next| "0123456789xuUlL*<+() \t".contains(next))
        };
        let define = |ours: &str, theirs: &[&str]| {
            let value = theirs.iter().find_map(|name| self.0.macro_value(name).filter(is_number));
            value.map_or(String::new(), |value| format!("#define {ours} {value}\n"))
        };
        define("AUDIT_OWN_HEAP", &["MAX_HEAP", "MAX_DENSE_HEAP", "MAX_HEAP_SIZE"])
            + &define("AUDIT_ALIGNMENT", &["ALIGNMENT", "R_ALIGNMENT"])
    }

    /// Whether config.h lists the traces of the malloc lab's first edition, such as `amptjp-bal.rep`,
    /// but none of those that call realloc. Such a course does not test realloc.
    pub fn leaves_out_realloc(&self) -> bool {
        self.0.0.contains("-bal.rep") && !self.0.0.contains("realloc")
    }
}

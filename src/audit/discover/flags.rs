//! What a submission's text, Makefile and config.h, and the user, say about how to compile it.

use std::path::{Path, PathBuf};

use super::courses::{COURSES, Course};
use super::makefile;
use super::submission::{Submission, is_unit};
use crate::audit::toolchain::c_text::{self, Code};

/// For a dmm.c that leaves the size to a Makefile which is not there.
const DEFAULT_SLAB: &str = "4194304";

pub struct Flags {
    /// Read or guessed. The user is told of them.
    pub chosen: Vec<String>,
    /// `--cflags`, but for the sources in it.
    pub given: Vec<String>,
    pub sources: Vec<PathBuf>,
    /// Whether nothing says how wide a pointer is to be.
    pub width_is_open: bool,
}

impl Flags {
    pub fn of(
        submission: &Submission,
        is_cxx: bool,
        cflags: &[String],
        course: Option<&Course>,
    ) -> Self {
        let Submission { folder, code, path, .. } = submission;
        let from_makefile = makefile::flags(folder, is_cxx);
        let sets_width = cflags.iter().any(|flag| flag == "-m32" || flag == "-m64");
        let width_is_open = from_makefile.is_none() && !sets_width;
        let mut chosen = from_makefile.unwrap_or_default();
        chosen.retain(|flag| flag != "-m32" || !sets_width);
        let mut add = |name: &str, value: &str| {
            if !chosen.iter().any(|flag| flag.starts_with(&format!("-D{name}"))) {
                chosen.push(format!("-D{name}{value}"));
            }
        };
        if code.mentions("DRIVER") && (code.mentions("mm_init") || code.mentions("mm_malloc")) {
            add("DRIVER", "");
        }
        let seems =
            |each: &&Course| course.map_or_else(|| code.defines(each.allocate), |it| it.is(each));
        for name in COURSES
            .iter()
            .filter(|each| each.size_macro.is_some())
            .filter(seems)
            .flat_map(|each| each.size_macro)
        {
            if code.macro_value(name).is_none() {
                add(name, &format!("={DEFAULT_SLAB}"));
            }
        }
        // A library that is one header has its functions behind such a macro.
        for name in code
            .names()
            .into_iter()
            .filter(|name| !is_unit(path) && name.ends_with("_IMPLEMENTATION"))
        {
            add(name, "");
        }

        let (mut given, mut sources): (Vec<String>, Vec<PathBuf>) = Default::default();
        for flag in cflags {
            let is_argument =
                flag.starts_with('-') || given.last().is_some_and(|last| last == "-include");
            match !is_argument && is_unit(flag.as_ref()) {
                true => sources.push(flag.into()),
                false => given.push(flag.clone()),
            }
        }
        Self { chosen, given, sources, width_is_open }
    }

    /// Those that every object of a program must have in common.
    pub fn machine(&self) -> Vec<String> {
        let is_machine = |flag: &&String| {
            ["-m", "--target=", "--sysroot=", "-B"].iter().any(|start| flag.starts_with(start))
                && *flag != "-mllvm"
        };
        self.chosen.iter().chain(&self.given).filter(is_machine).cloned().collect()
    }

    pub fn sanitizers(&self) -> Vec<String> {
        self.given.iter().filter(|flag| flag.starts_with("-fsanitize=")).cloned().collect()
    }
}

/// The config.h of a course's own driver.
pub struct Config(Code);

impl Config {
    pub fn beside(folder: &Path) -> Self {
        Self(Code::of(&c_text::read(&folder.join("config.h")).unwrap_or_default()))
    }

    /// The heap's limit and the alignment, as C.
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

    /// Whether it lists the first edition's traces, without those that call realloc.
    pub fn leaves_out_realloc(&self) -> bool {
        self.0.0.contains("-bal.rep") && !self.0.0.contains("realloc")
    }
}

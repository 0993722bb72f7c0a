//! Chooses the compiler's flags, from the submission's text, its Makefile, and the user's `--cflags`.

use std::path::PathBuf;

use super::makefile;
use super::submission::{Submission, is_source_file};
use crate::audit::model::choice::{Chosen, Reason};
use crate::audit::setup::courses::{COURSES, Course};

/// The heap's size for a source that leaves its size macro to a Makefile which is not there.
const DEFAULT_HEAP_SIZE: usize = 4 << 20;

/// The flags that start so do not change what a source means, and would get in the audit's way. They
/// choose how the compiler talks, what it writes, how the program is profiled, or how it is linked.
const LEFT_OUT_BY_START: &str = "-fdiagnostics- -fcolor-diagnostics -fmessage-length= -gsplit-dwarf \
    -gline- -gmlt -gtoggle -gno- -gstabs -gz -fdebug- -ffile-prefix-map= -femit-struct-debug- -fprofile- \
    -ftest-coverage -fcoverage- -finstrument-functions -save-temps -static-pie -Werror -fno-asynchronous-unwind- \
    -fno-unwind- -fno-function-sections -fno-data-sections -Wl,--strip- -Wl,--fatal-warnings -MF -MT -MQ";
/// These flags are of the same kinds.
const LEFT_OUT: &str = "-pg -p --coverage -coverage -static --static -Wl,-static -shared -pie -s -Wl,-s -Wl,-S \
    -c -S -E -fsyntax-only -M -MM -MD -MMD -MP -nostdlib -nostartfiles -nodefaultlibs -pedantic-errors";

/// Each of these is left out with the word that follows it.
const LEFT_OUT_WITH_A_WORD: [&str; 3] = ["-MF", "-MT", "-MQ"];

pub struct Flags {
    /// The flags that were read from the Makefile, or guessed.
    pub chosen: Vec<Chosen<String>>,
    /// The words of `--cflags`, apart from those in the next two fields.
    pub given: Vec<String>,
    pub sources: Vec<PathBuf>,
    /// The flags that would get in the audit's way.
    pub left_out: Vec<String>,
    /// This is true if there is no Makefile, and the user gave neither `-m32` nor `-m64`.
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
        let from_makefile = makefile::flags(submission.folder_of_build_files(), is_cxx);
        let user_sets_width = cflags.iter().any(|flag| flag == "-m32" || flag == "-m64");
        let mut flags = Self {
            chosen: Vec::new(),
            given: Vec::new(),
            sources: Vec::new(),
            left_out: Vec::new(),
            width_is_open: from_makefile.is_none() && !user_sets_width,
        };
        let owner = if submission.handout.is_some() { "the handout's" } else { "its" };
        let reason = Reason::read(format!("{owner} Makefile has that flag"));
        for flag in from_makefile.unwrap_or_default() {
            if flag != "-m32" || !user_sets_width {
                flags.chosen.push(reason.chooses(flag));
            }
        }
        for flag in needed_macros(submission, course) {
            let name = makefile::without_value(&flag.value);
            if flags.chosen.iter().all(|other| makefile::without_value(&other.value) != name) {
                flags.chosen.push(flag);
            }
        }

        let mut words = cflags.iter();
        while let Some(word) = words.next() {
            let is_flag =
                word.starts_with('-') || flags.given.last().is_some_and(|last| last == "-include");
            if !is_flag && is_source_file(word.as_ref()) {
                flags.sources.push(word.into());
            } else if is_in_the_way(word) {
                flags.left_out.push(word.clone());
                if LEFT_OUT_WITH_A_WORD.contains(&word.as_str()) {
                    flags.left_out.extend(words.next().cloned());
                }
            } else {
                flags.given.push(word.clone());
            }
        }
        flags
    }

    /// The chosen flags and then the given ones, which is their order in a command.
    pub fn words(&self) -> impl Iterator<Item = &String> {
        self.chosen.iter().map(|flag| &flag.value).chain(&self.given)
    }

    pub fn with_reasons(&self) -> Vec<Chosen<String>> {
        let reason = Reason::given("--cflags has it");
        let given = self.given.iter().map(|flag| reason.chooses(flag.clone()));
        self.chosen.iter().cloned().chain(given).collect()
    }

    /// The flags that choose the target machine, which the harness must be built with too.
    pub fn machine(&self) -> Vec<String> {
        let is_machine = |flag: &&String| {
            ["-m", "--target=", "--sysroot=", "-B"].iter().any(|start| flag.starts_with(start))
                && *flag != "-mllvm"
        };
        self.words().filter(is_machine).cloned().collect()
    }

    /// The flags that even an empty program must build with: the machine's, and the user's sanitizers
    /// and linker.
    pub fn shared(&self) -> Vec<String> {
        let is_shared = |flag: &&String| is_sanitizer(flag) || flag.starts_with("-fuse-ld=");
        self.machine().into_iter().chain(self.given.iter().filter(is_shared).cloned()).collect()
    }

    pub fn has_sanitizer(&self) -> bool {
        self.given.iter().any(|flag| is_sanitizer(flag))
    }
}

fn is_sanitizer(flag: &str) -> bool {
    flag.starts_with("-fsanitize=")
}

pub fn is_in_the_way(flag: &str) -> bool {
    LEFT_OUT.split(' ').any(|known| flag == known)
        || LEFT_OUT_BY_START.split(' ').any(|start| flag.starts_with(start))
}

/// The `-D` flags for the macros that the source expects its build to define. The source has not been
/// compiled yet, so its course can only be told from its text.
fn needed_macros(submission: &Submission, named_course: Option<&Course>) -> Vec<Chosen<String>> {
    let code = &submission.code;
    let mut flags = Vec::new();
    for course in &COURSES {
        if let Some(name) = course.switch_macro
            && code.mentions(name)
            && course.telltale_functions().iter().any(|function| code.mentions(function))
        {
            let reason = Reason::read("it tests that macro, which its course's Makefile defines");
            flags.push(reason.chooses(format!("-D{name}")));
        }
        if let Some(name) = course.size_macro
            && named_course
                .map_or_else(|| code.defines(course.allocate), |named| named.names == course.names)
            && code.macro_value(name).is_none()
        {
            let reason = Reason::guessed("nothing defines that macro");
            flags.push(reason.chooses(format!("-D{name}={DEFAULT_HEAP_SIZE}")));
        }
    }
    for name in implementation_macros(submission) {
        let reason = Reason::guessed("such a macro usually turns on a header's function bodies");
        flags.push(reason.chooses(format!("-D{name}")));
    }
    flags
}

/// A library that is a single header compiles its function bodies only if a macro such as
/// `FOO_IMPLEMENTATION` is defined.
pub fn implementation_macros(submission: &Submission) -> Vec<String> {
    if is_source_file(&submission.path) {
        return Vec::new();
    }
    let code = &submission.code;
    let is_switch = |name: &&str| {
        let is_impl = name.ends_with("_IMPL") && code.macro_value(name).is_none();
        name.ends_with("_IMPLEMENTATION") || is_impl
    };
    code.names().into_iter().filter(is_switch).map(String::from).collect()
}

//! What a submission's text, Makefile and config.h say about how to build and judge it.

use super::code::{self, Code};
use super::interface::Rules;
use super::makefile;
use super::submission::{Submission, is_cxx};
use crate::command::audit::judges::common::Supply;

/// For a dmm.c that leaves the size to a Makefile which is not there.
const DEFAULT_SLAB: &str = "4194304";

pub struct Settings {
    pub is_cxx: bool,
    /// What the user is told of.
    pub flags: Vec<String>,
    /// Whether `-m32` is only our guess, and to be dropped if this machine lacks it.
    pub guessed_m32: bool,
    /// What the interface's driver file is told.
    pub driver_flags: Vec<String>,
    pub rules: Rules,
    pub start: Option<String>,
    pub resize: Option<&'static str>,
    pub validate: Option<&'static str>,
}

impl Settings {
    pub fn of(submission: &Submission) -> Self {
        let Submission { path, folder, code, interface, .. } = submission;
        let is_cxx = is_cxx(path) || interface.rules == Rules::Holes;
        let from_makefile = makefile::flags(folder, is_cxx);
        let is_lab = interface.rules == Rules::Common(Supply::Grows);
        // The edition of the lab that has a team_t is the one that is built as 32-bit code.
        let guessed_m32 = is_lab && from_makefile.is_none() && code.mentions("team_t");
        let mut flags = from_makefile.unwrap_or_default();
        flags.extend(guessed_m32.then(|| "-m32".into()));
        if is_lab
            && code.mentions("DRIVER")
            && !flags.iter().any(|flag| flag.starts_with("-DDRIVER"))
        {
            flags.push("-DDRIVER".into());
        }
        if let Some(name) = interface.size_macro
            && code.macro_value(name).is_none()
            && !flags.iter().any(|flag| flag.contains(name))
        {
            flags.push(format!("-D{name}={DEFAULT_SLAB}"));
        }

        // Under -DDRIVER, macros turn realloc into mm_realloc.
        let is_defined = |name: &&str| code.defines(name) || is_lab && code.defines("realloc");
        let (resize, validate) =
            (interface.resize.filter(is_defined), interface.validate.filter(is_defined));
        let start = start_function(submission);
        let mut driver_flags = if is_lab { config_flags(submission) } else { Vec::new() };
        driver_flags.extend(resize.map(|name| format!("-DAUDIT_RESIZE={name}")));
        driver_flags.extend(validate.map(|_| "-DAUDIT_VALIDATES".into()));
        driver_flags.extend(start.iter().map(|name| format!("-DAUDIT_INIT={name}")));
        driver_flags.extend(interface.flags.iter().filter(|_| !is_cxx).map(|&flag| flag.into()));

        let is_implicit =
            path.file_stem().is_some_and(|name| name.to_string_lossy().contains("implicit"));
        let rules = match interface.rules {
            // CS107 asks for coalescing only in the explicit allocator.
            Rules::Common(Supply::GivenMergingRight) if is_implicit => {
                Rules::Common(Supply::GivenNotMerging)
            }
            Rules::Common(Supply::Given) if start.is_none() => Rules::Common(Supply::Unknown),
            rules => rules,
        };
        Self { is_cxx, flags, guessed_m32, driver_flags, rules, start, resize, validate }
    }
}

fn start_function(Submission { code, interface, .. }: &Submission) -> Option<String> {
    let (usual, _) = interface.start?;
    match interface.rules {
        Rules::Common(Supply::Given) => code.defines(usual).then(|| usual.into()),
        // The assignment's editions differ on the name.
        Rules::Map if !code.defines(usual) => {
            let is_start = |name: &&str| {
                let lower = name.to_lowercase();
                lower.contains("init") && lower.contains("mem") && code.defines(name)
            };
            Some(code.names().find(is_start).unwrap_or(usual).into())
        }
        _ => Some(usual.into()),
    }
}

fn config_flags(submission: &Submission) -> Vec<String> {
    let config = Code::of(&code::read(&submission.folder.join("config.h")).unwrap_or_default());
    let is_number = |value: &&str| {
        !value.is_empty() && value.chars().all(|next| "0123456789xuUlL*<+() \t".contains(next))
    };
    let flag = |ours: &str, theirs: &[&str]| {
        let value = theirs.iter().find_map(|name| config.macro_value(name).filter(is_number))?;
        Some(format!("-D{ours}={value}"))
    };
    let heap = flag("AUDIT_OWN_HEAP", &["MAX_HEAP", "MAX_DENSE_HEAP", "MAX_HEAP_SIZE"]);
    heap.into_iter().chain(flag("AUDIT_ALIGNMENT", &["ALIGNMENT"])).collect()
}

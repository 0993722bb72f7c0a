//! Which options go together.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{CommandFactory, FromArgMatches};
use clap_complete::Shell;

use crate::arguments::Arguments;
use crate::replay::Source;
use crate::values::{Number, Policies};

/// The one job of a run, with the values that it cannot do without.
pub enum Mode<'a> {
    Create(&'a Path),
    Import(&'a Path),
    Export(&'a Path),
    Allocate(&'a Path, &'a Number),
    Free(&'a Path, &'a Number),
    Resize(&'a Path, &'a Number, &'a Number),
    Write(&'a Path, &'a Number),
    Read(&'a Path, &'a Number),
    Stats(&'a Path),
    Check(&'a [PathBuf]),
    Repair(&'a Path, &'a Path),
    Extract(&'a Path, &'a Path),
    Diff(&'a Path, &'a Path),
    Audit(&'a [PathBuf]),
    Replay(Source<'a>),
    Completions(Shell),
    Man,
}

/// Each mode's option, and the others that it takes. The first mode that is given counts.
const COMPANIONS: &[(&str, &[&str])] = &[
    ("create", &["links", "force"]),
    ("import", &["export", "links", "force"]),
    ("allocate", &["bytes", "links", "policy"]),
    ("free", &["pointer", "links"]),
    ("resize", &["pointer", "bytes", "links", "policy"]),
    ("write", &["pointer", "text", "from", "links"]),
    ("read", &["pointer"]),
    ("stats", &["json", "html", "force"]),
    ("check", &["json", "html", "force"]),
    ("extract", &["export", "pointer", "json", "force"]),
    ("repair", &["export", "json", "force"]),
    ("diff", &["json"]),
    ("audit", &["seed", "runs", "timeout", "json", "interface", "cflags", "keep", "trace"]),
    ("replay", &["ops", "heap_size", "map", "policy", "json", "html", "force"]),
    ("ops", &["heap_size", "map", "policy", "json", "html", "force"]),
    ("export", &["links", "force"]),
    ("completions", &[]),
    ("man", &[]),
];

pub fn error(message: impl std::fmt::Display) -> clap::Error {
    Arguments::command().error(ErrorKind::ArgumentConflict, message)
}

pub fn parse() -> Result<Arguments, clap::Error> {
    let words: Vec<OsString> = std::env::args_os().collect();
    let mut command = Arguments::command();
    let matches = command.try_get_matches_from_mut(&words).map_err(|failure| {
        pasting_hint(&words).filter(|_| failure.use_stderr()).map_or(failure, error)
    })?;
    let given: Vec<&str> = command
        .get_arguments()
        .map(|argument| argument.get_id().as_str())
        .filter(|id| matches.value_source(id) == Some(ValueSource::CommandLine))
        .collect();
    if let Some((mode, companions)) = COMPANIONS.iter().find(|(mode, _)| given.contains(mode))
        && let Some(stray) = given.iter().find(|id| *id != mode && !companions.contains(id))
    {
        return Err(error(format!("--{} cannot be used with --{mode}", stray.replace('_', "-"))));
    }
    Arguments::from_arg_matches(&matches)
}

/// The assignment prints `- b <size>`, and a PDF may turn the hyphen into a dash.
fn pasting_hint(words: &[OsString]) -> Option<String> {
    let line = words.iter().map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" ");
    let words: Vec<&str> = line.split_whitespace().collect();
    words.iter().enumerate().find_map(|(index, word)| {
        let rest = word.strip_prefix(['-', '–', '—', '−'])?;
        let (letter, advice) = match rest {
            "" => (*words.get(index + 1)?, "with no space after the hyphen"),
            _ if !word.starts_with('-') => (rest, "with a plain hyphen, and not a dash"),
            _ => return None,
        };
        let example = match letter {
            "b" => "-b 100",
            "p" => "-p 74",
            "c" | "i" | "e" | "a" | "f" | "s" => &format!("-{letter} MAP"),
            _ => return None,
        };
        Some(format!("type -{letter} {advice}, as in `{example}`"))
    })
}

impl<'a> Mode<'a> {
    pub fn of(given: &'a Arguments) -> Result<Self, &'static str> {
        let size = || given.bytes.as_ref().ok_or("the size is missing: add -b SIZE");
        let pointer = || given.pointer.as_ref().ok_or("the address is missing: add -p ADDRESS");
        let is_replay = given.replay.is_some() || given.ops.is_some();
        if given.policy == Policies::All && (!is_replay || given.map.is_some()) {
            return Err(
                "--policy all compares replays on a new memory; a map takes best, worst or first",
            );
        }
        Ok(match given {
            Arguments { create: Some(map), .. } => Self::Create(map),
            Arguments { import: Some(_), links: Some(_), export: None, .. } => {
                return Err("--links converts a map as it is written: add -e OUT");
            }
            Arguments { import: Some(map), .. } => Self::Import(map),
            Arguments { allocate: Some(map), .. } => Self::Allocate(map, size()?),
            Arguments { free: Some(map), .. } => Self::Free(map, pointer()?),
            Arguments { resize: Some(map), .. } => Self::Resize(map, pointer()?, size()?),
            Arguments { write: Some(_), text: None, from: None, .. } => {
                return Err("the data is missing: add --text TEXT or --from FILE");
            }
            Arguments { write: Some(map), .. } => Self::Write(map, pointer()?),
            Arguments { read: Some(map), .. } => Self::Read(map, pointer()?),
            Arguments { stats: Some(map), .. } => Self::Stats(map),
            Arguments { check: Some(maps), html: Some(_), .. } if maps.len() > 1 => {
                return Err("--html draws one map: name only one");
            }
            Arguments { extract: Some(dump), export, .. } => {
                Self::Extract(dump, export.as_ref().ok_or("--extract needs -e MAP")?)
            }
            Arguments { check: Some(maps), .. } => Self::Check(maps),
            Arguments { repair: Some(map), export, .. } => Self::Repair(
                map,
                export.as_ref().ok_or("--repair needs -e OUT, which may be MAP itself")?,
            ),
            Arguments { diff: Some(pair), .. } => Self::Diff(&pair[0], &pair[1]),
            Arguments { audit: Some(program), .. } => Self::Audit(program),
            Arguments { replay: Some(Some(trace)), ops: None, .. } => {
                Self::Replay(Source::File(trace))
            }
            Arguments { replay: None | Some(None), ops: Some(list), .. } => {
                Self::Replay(Source::List(list))
            }
            Arguments { replay: Some(_), .. } => {
                return Err("give one trace: --replay TRACE or --ops LIST");
            }
            Arguments { export: Some(map), .. } => Self::Export(map),
            Arguments { completions: Some(shell), .. } => Self::Completions(*shell),
            Arguments { man: true, .. } => Self::Man,
            _ => {
                return Err(
                    "there is nothing to do: add a command, such as -c, -a, -f or -s, and its MAP",
                );
            }
        })
    }
}

//! Reads the command line, and says what to type where it is wrong.

use std::ffi::OsString;

use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command, CommandFactory, FromArgMatches};

use crate::arguments::{Arguments, COMMAND};

/// Alone, each of these options is a command, which takes what the other one does.
const STAND_INS: [(&str, &str); 2] = [("ops", "replay"), ("export", "create")];

pub fn error(message: impl std::fmt::Display) -> clap::Error {
    Arguments::command().error(ErrorKind::ArgumentConflict, message)
}

pub fn parse() -> Result<Arguments, clap::Error> {
    let words: Vec<OsString> = std::env::args_os().collect();
    let mut command = Arguments::command();
    let matches = match command.try_get_matches_from_mut(&words) {
        Ok(matches) => matches,
        Err(failure) if !failure.use_stderr() => return Err(failure),
        Err(failure) => match pasting_hint(&words) {
            Some(hint) => return Err(error(hint)),
            None => command
                .try_get_matches_from_mut(files_after_command(&command, &words))
                .map_err(|_| failure)?,
        },
    };
    reject_strays(&command, &matches)?;
    Arguments::from_arg_matches(&matches)
}

fn is_in_group(command: &Command, group: &str, id: &str) -> bool {
    command
        .get_groups()
        .any(|each| each.get_id() == group && each.get_args().any(|member| member == id))
}

/// Clap's `requires` would list the commands that the option goes with, as if one were missing.
fn reject_strays(command: &Command, matches: &ArgMatches) -> Result<(), clap::Error> {
    let ids = command.get_arguments().map(|argument| argument.get_id().as_str());
    let given: Vec<&str> =
        ids.filter(|id| matches.value_source(id) == Some(ValueSource::CommandLine)).collect();
    let chosen = given.iter().find(|id| is_in_group(command, COMMAND, id)).map(|&id| (id, id));
    let Some((name, like)) = chosen.or(STAND_INS.into_iter().find(|(id, _)| given.contains(id)))
    else {
        return Ok(());
    };
    match given.iter().find(|&&id| id != name && !is_in_group(command, &format!("+{id}"), like)) {
        Some(stray) => {
            Err(error(format!("--{} cannot be used with --{name}", stray.replace('_', "-"))))
        }
        None => Ok(()),
    }
}

/// Moves the command and its files to the end, as `--check --json a.map` needs.
fn files_after_command<'a>(command: &Command, words: &'a [OsString]) -> Vec<&'a OsString> {
    let is_spelt = |argument: &Arg, word: &OsString| {
        let longs =
            argument.get_long().into_iter().chain(argument.get_all_aliases().into_iter().flatten());
        let mut spellings = longs
            .map(|long| format!("--{long}"))
            .chain(argument.get_short().map(|short| format!("-{short}")));
        spellings.any(|spelling| *word == *spelling)
    };
    let mut words = words.iter();
    let (mut options, mut commands, mut files) =
        (Vec::from_iter(words.next()), Vec::new(), Vec::new());
    while let Some(word) = words.next() {
        match command.get_arguments().find(|argument| is_spelt(argument, word)) {
            Some(argument) if is_in_group(command, COMMAND, argument.get_id().as_str()) => {
                commands.push(word)
            }
            Some(argument) if argument.get_action().takes_values() => {
                options.extend([word].into_iter().chain(words.next()))
            }
            _ if word.as_encoded_bytes().starts_with(b"-") => options.push(word),
            _ => files.push(word),
        }
    }
    [options, commands, files].concat()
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

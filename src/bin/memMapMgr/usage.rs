//! Reads the command line. Where it is wrong, the error says what to type instead.

use std::ffi::OsString;

use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command, CommandFactory, FromArgMatches};
use memmanager::input::text::quoted_word;

use crate::arguments::{Arguments, is_command, takes_option};
use crate::help;

/// Hyphens, and the dashes that a PDF or a word processor turns them into.
const DASHES: [char; 4] = ['-', '–', '—', '−'];

pub fn error(message: impl std::fmt::Display) -> clap::Error {
    Arguments::command().error(ErrorKind::ArgumentConflict, message)
}

/// Parses the command line. As usual with clap, `--help` and `--version` come back as an `Err`, whose
/// `exit` method prints the text.
pub fn parse() -> Result<Arguments, clap::Error> {
    let words: Vec<OsString> = std::env::args_os().collect();
    if let Some(help) = requested_help(&words) {
        help.try_get_matches_from(["memMapMgr", "--help"])?;
    }
    let mut command = Arguments::command();
    let matches = match command.try_get_matches_from_mut(&words) {
        Ok(matches) => matches,
        Err(help_or_version) if !help_or_version.use_stderr() => return Err(help_or_version),
        Err(failure) => {
            if let Some(hint) = pasting_hint(&words) {
                return Err(error(hint));
            }
            let reordered = files_after_command(&command, &words);
            let second_try = command.try_get_matches_from_mut(reordered);
            second_try.map_err(|_| missing_hyphens_hint(&command, &words).map_or(failure, error))?
        }
    };
    reject_options_of_other_commands(&command, &matches)?;
    Arguments::from_arg_matches(&matches)
}

/// If the words ask for help, returns the parser whose help should be shown. That help covers only
/// `--audit` or `--replay` if one of them is named, and otherwise everything. Clap alone would answer
/// `--audit --help` by complaining that the file is missing.
fn requested_help(words: &[OsString]) -> Option<Command> {
    let mut topic = None;
    let mut wants_help = false;
    let mut words = words.iter().skip(1).map(|word| word.to_str().unwrap_or_default());
    while let Some(word) = words.next() {
        match word {
            "--help" | "-h" => wants_help = true,
            "--audit" | "audit" => topic = topic.or(Some(&help::AUDIT)),
            "--replay" | "replay" | "--ops" => topic = topic.or(Some(&help::REPLAY)),
            // The value of these options may be any text, even "--help".
            "--text" | "--cflags" => _ = words.next(),
            _ => {}
        }
    }
    if !wants_help {
        return None;
    }
    Some(topic.map_or_else(Arguments::command, help::Topic::command_line))
}

/// Refuses an option that the command does not take, such as `-b` in `-f m -p 74 -b 4`. Clap's own
/// `requires` could do this too, but its message would list the commands that take `-b`, as if one of
/// them were missing.
fn reject_options_of_other_commands(
    command: &Command,
    matches: &ArgMatches,
) -> Result<(), clap::Error> {
    let ids = command.get_arguments().map(|argument| argument.get_id().as_str());
    let given: Vec<&str> =
        ids.filter(|id| matches.value_source(id) == Some(ValueSource::CommandLine)).collect();
    // If no command is given, `--ops` or `-e` acts as one. `--ops` then takes the options of
    // `--replay`, and `-e` takes the options of `--create`.
    let (chosen, with_options_of) = match given.iter().find(|id| is_command(command, id)) {
        Some(&id) => (id, id),
        None if given.contains(&"ops") => ("ops", "replay"),
        None if given.contains(&"export") => ("export", "create"),
        None => return Ok(()),
    };
    match given.iter().find(|&&id| id != chosen && !takes_option(command, with_options_of, id)) {
        Some(stray) => {
            Err(error(format!("--{} cannot be used with --{chosen}", stray.replace('_', "-"))))
        }
        None => Ok(()),
    }
}

/// Moves the command and its files to the end. Clap wants a value right behind its option, so it
/// refuses `--check --json a.map` but accepts `--json --check a.map`.
fn files_after_command<'a>(command: &Command, words: &'a [OsString]) -> Vec<&'a OsString> {
    let mut words = words.iter();
    let mut program_and_options = Vec::from_iter(words.next());
    let mut commands = Vec::new();
    let mut files = Vec::new();
    while let Some(word) = words.next() {
        match command.get_arguments().find(|argument| is_spelling_of(argument, word)) {
            Some(argument) if is_command(command, argument.get_id().as_str()) => {
                commands.push(word);
            }
            Some(argument) if argument.get_action().takes_values() => {
                program_and_options.push(word);
                program_and_options.extend(words.next());
            }
            _ if word.as_encoded_bytes().starts_with(b"-") => program_and_options.push(word),
            _ => files.push(word),
        }
    }
    [program_and_options, commands, files].concat()
}

fn long_names(argument: &Arg) -> impl Iterator<Item = &str> {
    argument.get_long().into_iter().chain(argument.get_all_aliases().into_iter().flatten())
}

fn is_spelling_of(argument: &Arg, word: &OsString) -> bool {
    long_names(argument).any(|long| *word == *format!("--{long}"))
        || argument.get_short().is_some_and(|short| *word == *format!("-{short}"))
}

/// Recognises a command that lacks its two hyphens, as in `memMapMgr audit x.c` or `-audit x.c`.
fn missing_hyphens_hint(command: &Command, words: &[OsString]) -> Option<String> {
    let first = words.get(1)?.to_str().filter(|word| !word.starts_with("--"))?;
    let name = first.trim_start_matches(DASHES).to_lowercase();
    let argument =
        command.get_arguments().find(|argument| long_names(argument).any(|long| long == name))?;
    let long = argument.get_long()?;
    let rest = words[2..].iter().map(|word| format!(" {}", quoted_word(&word.to_string_lossy())));
    Some(format!(
        "{name} needs two hyphens in front: memMapMgr --{long}{}",
        rest.collect::<String>()
    ))
}

/// Recognises a line that was pasted from the CMPT201 assignment's handout. The handout has
/// `- b <size>`, with a space, and copying from the PDF may turn the hyphen into a dash.
fn pasting_hint(words: &[OsString]) -> Option<String> {
    let line = words.iter().map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" ");
    let words: Vec<&str> = line.split_whitespace().collect();
    words.iter().enumerate().find_map(|(index, word)| {
        let rest = word.strip_prefix(DASHES)?;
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

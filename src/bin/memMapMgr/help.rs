//! The help, the manual page and the completion scripts. All of them are made from `arguments.rs`.

use anyhow::Result;
use clap::{Command, CommandFactory};
use clap_complete::Shell;

use crate::arguments::{Arguments, EXAMPLES, takes_option};
use crate::output;
use crate::status::Status;

/// The help of one command, as `--audit --help` shows it.
pub struct Topic {
    command: &'static str,
    summary: &'static str,
    usage: &'static str,
    examples: &'static str,
}

pub const AUDIT: Topic = Topic {
    command: "audit",
    summary: "Find bugs in your own malloc, and show the fewest calls that trigger each",
    usage: "memMapMgr --audit FILE... [OPTIONS]",
    examples: "\
Examples:
  memMapMgr --audit dmm.c                   audit a C or C++ source
  memMapMgr --audit dmm.c --keep bugs       save each fault as a program
  memMapMgr --audit dmm.c --skip merging    leave out a rule
  memMapMgr --audit dmm.c --cflags -DDEBUG  pass flags to the compiler
  memMapMgr --audit class/*                 audit many, with a line for each
  memMapMgr --audit class/* --csv g.csv     and write a gradebook

Exit status: 0 passed; 1 failed; 2 usage; 3 the source does not compile,
or needs an adapter; 4 I/O; 130 interrupted.
docs/audit.md explains each rule, and docs/grading.md how to grade a class.",
};

pub const REPLAY: Topic = Topic {
    command: "replay",
    summary: "Replay a trace or a program's log, to size a heap or to find leaks",
    usage: "memMapMgr --replay TRACE [OPTIONS]\n       memMapMgr --ops LIST [OPTIONS]",
    examples: "\
Examples:
  valgrind --trace-malloc=yes --log-file=prog.log ./prog    record a log
  memMapMgr --replay prog.log --smallest                    size a heap
  memMapMgr --replay prog.log --heap-size 1M --policy all   compare the fits
  memMapMgr --ops +10,-0,+20 --html page.html               draw each step

Exit status: 0 done; 1 a request failed; 2 usage; 3 a bad trace; 4 I/O.
docs/replay.md describes the formats and the report.",
};

impl Topic {
    /// Builds a clap parser whose `--help` lists only this topic's command and the options it takes.
    pub fn command_line(&self) -> Command {
        let mut all = Arguments::command();
        // `takes_option` reads the groups, which clap does not fill in until `build` is called.
        all.build();
        Arguments::command()
            .about(self.summary)
            .override_usage(self.usage)
            .after_help(self.examples)
            .mut_args(|argument| {
                let id = argument.get_id().as_str();
                let is_shown = id == self.command || takes_option(&all, self.command, id);
                argument.hide(!is_shown).help_heading("Options")
            })
    }
}

pub fn completions(shell: Shell) -> Result<Status> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "memMapMgr", &mut script);
    output::print(script)?;
    Ok(Status::Done)
}

pub fn man_page() -> Result<Status> {
    let mut page = Vec::new();
    clap_mangen::Man::new(Arguments::command().after_help(None::<&str>)).render(&mut page)?;
    // The examples are added by hand, because the generator would let `man` reflow their lines.
    page.extend(format!(".SH NOTES\n.nf\n{}\n.fi\n", EXAMPLES.replace('-', "\\-")).bytes());
    output::print(page)?;
    Ok(Status::Done)
}

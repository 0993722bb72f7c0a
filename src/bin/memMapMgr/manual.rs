//! The completion scripts and the manual page, both made from the options.

use anyhow::Result;
use clap::CommandFactory;
use clap_complete::Shell;

use crate::arguments::{Arguments, EXAMPLES};
use crate::output;
use crate::status::Status;

pub fn completions(shell: Shell) -> Result<Status> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "memMapMgr", &mut script);
    output::print(script)?;
    Ok(Status::Done)
}

pub fn man_page() -> Result<Status> {
    let mut page = Vec::new();
    clap_mangen::Man::new(Arguments::command().after_help(None::<&str>)).render(&mut page)?;
    // Added apart, because the generator would let `man` reflow the lines.
    page.extend(format!(".SH NOTES\n.nf\n{}\n.fi\n", EXAMPLES.replace('-', "\\-")).bytes());
    output::print(page)?;
    Ok(Status::Done)
}

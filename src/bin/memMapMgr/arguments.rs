//! Every command and option. The doc comment of each field is its line in `--help`.
//!
//! A run has one command, such as `--allocate`. The parser, clap, lets arguments join named groups,
//! and every command joins the group [`COMMAND`].
//!
//! Groups also record which options a command takes. For example, `--allocate` takes `--bytes`, so it
//! joins the group `+bytes`. The `+` is just part of the name. [`takes_option`] looks in these groups.

use std::ffi::OsString;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgAction, Command, Parser};
use clap_complete::Shell;
use memmanager::audit::Rule;
use memmanager::{LinkStyle, Policy};

use crate::values::{self, Number, Policies, Words};

pub const EXAMPLES: &str = "\
Examples:
  memMapMgr -c m.map                      make a new map
  p=$(memMapMgr -a m.map -b 100)          allocate; p is 74
  memMapMgr -s m.map                      show statistics
  memMapMgr -f m.map -p $p                free the region
  memMapMgr -i m.map -e copy.map          import, and export
  memMapMgr --check *.map                 explain every fault
  memMapMgr --audit dmm.c                 find your allocator's bug
  memMapMgr --replay prog.log --smallest  size a heap

Numbers are decimal or 0x hex.
`--audit --help` and `--replay --help` have more examples.

Exit status: 0 done; 1 refused, different or failed; 2 usage;
3 a bad map, trace, dump or source; 4 I/O.
After any failure the map is unchanged.";

const COMMAND: &str = "command";

// These are the headings in `--help`. "The assignment" is the CMPT201 coursework that defines maps.
const ASSIGNMENT: &str = "The assignment's commands";
const MAPS: &str = "More on maps";
const FAULTS: &str = "Finding faults in maps and dumps";
const AUDIT: &str = "Finding bugs in your own malloc";
const TRACES: &str = "Traces and logs";
const GENERAL: &str = "General";

/// Manage CMPT201's 64 KB memory maps, and find bugs in your own malloc
#[derive(Parser)]
#[command(name = "memMapMgr", version, after_help = EXAMPLES, arg_required_else_help = true)]
#[command(override_usage = "memMapMgr COMMAND FILE [OPTIONS]", disable_help_flag = true, disable_version_flag = true)]
#[group(skip)]
#[rustfmt::skip]
pub struct Arguments {
    /// Write a new map
    #[arg(short, long, value_name = "MAP", help_heading = ASSIGNMENT)]
    #[arg(groups = [COMMAND, "+links", "+force"])]
    pub create: Option<PathBuf>,
    /// Load and check a map, and sum it up in one line
    #[arg(short, long, value_name = "MAP", help_heading = ASSIGNMENT)]
    #[arg(groups = [COMMAND, "+export", "+links", "+force"])]
    pub import: Option<PathBuf>,
    /// Save the map that -i loads; alone, check or make MAP
    #[arg(short, long, value_name = "MAP", help_heading = ASSIGNMENT)]
    pub export: Option<PathBuf>,
    /// Allocate -b bytes, and print the region's address
    #[arg(short, long, value_name = "MAP", help_heading = ASSIGNMENT)]
    #[arg(groups = [COMMAND, "+bytes", "+links", "+policy"])]
    pub allocate: Option<PathBuf>,
    /// Free the region at -p
    #[arg(short, long, value_name = "MAP", help_heading = ASSIGNMENT)]
    #[arg(groups = [COMMAND, "+pointer", "+links"])]
    pub free: Option<PathBuf>,
    /// Show statistics, a picture, the chunks and the bins
    #[arg(short, long, alias = "statistics", value_name = "MAP", help_heading = ASSIGNMENT)]
    #[arg(groups = [COMMAND, "+pointer", "+json", "+html", "+force"])]
    pub stats: Option<PathBuf>,
    /// The number of bytes
    #[arg(short, long, alias = "size", value_name = "SIZE", allow_negative_numbers = true, help_heading = ASSIGNMENT)]
    pub bytes: Option<Number>,
    /// A region's address, or the start of its chunk
    #[arg(short, long, alias = "address", value_name = "ADDRESS", allow_negative_numbers = true, help_heading = ASSIGNMENT)]
    pub pointer: Option<Number>,

    /// Resize the region at -p to -b bytes
    #[arg(long, value_name = "MAP", help_heading = MAPS)]
    #[arg(groups = [COMMAND, "+pointer", "+bytes", "+links", "+policy"])]
    pub resize: Option<PathBuf>,
    /// Store --text or --from in the region at -p
    #[arg(long, value_name = "MAP", help_heading = MAPS)]
    #[arg(groups = [COMMAND, "+pointer", "+text", "+from", "+links"])]
    pub write: Option<PathBuf>,
    /// Print the bytes of the region at -p
    #[arg(long, value_name = "MAP", help_heading = MAPS)]
    #[arg(groups = [COMMAND, "+pointer"])]
    pub read: Option<PathBuf>,
    /// The text that --write stores
    #[arg(long, allow_hyphen_values = true, conflicts_with = "from", help_heading = MAPS)]
    pub text: Option<OsString>,
    /// The file whose bytes --write stores
    #[arg(long, value_name = "FILE", help_heading = MAPS)]
    pub from: Option<PathBuf>,
    /// Convert the map's links to chunk, data or crossed
    #[arg(long, value_name = "STYLE", value_parser = values::link_style(), hide_possible_values = true, help_heading = MAPS)]
    pub links: Option<LinkStyle>,

    /// Report every fault of each map, or dump of RAM
    #[arg(long, value_name = "MAP", num_args = 1.., help_heading = FAULTS)]
    #[arg(groups = [COMMAND, "+pointer", "+json", "+html", "+force"])]
    pub check: Option<Vec<PathBuf>>,
    /// Write a sound version of a map to -e
    #[arg(long, value_name = "MAP", help_heading = FAULTS)]
    #[arg(groups = [COMMAND, "+export", "+json", "+force"])]
    pub repair: Option<PathBuf>,
    /// Compare the chunks and the data of two maps
    #[arg(long, value_names = ["A", "B"], num_args = 2, action = ArgAction::Set, help_heading = FAULTS)]
    #[arg(groups = [COMMAND, "+json"])]
    pub diff: Option<Vec<PathBuf>>,
    /// Write the GlobalHeap in a dump of RAM to -e, as a map
    #[arg(long, value_name = "DUMP", help_heading = FAULTS)]
    #[arg(groups = [COMMAND, "+export", "+pointer", "+json", "+force"])]
    pub extract: Option<PathBuf>,

    /// Test an allocator's source or program, in no sandbox
    #[arg(long, value_name = "FILE", num_args = 1.., help_heading = AUDIT)]
    #[arg(groups = [COMMAND, "+interface", "+cflags", "+keep", "+handout", "+require", "+csv", "+trace", "+lenient", "+seed", "+runs", "+timeout", "+skip", "+strict", "+json", "+html", "+force"])]
    pub audit: Option<Vec<PathBuf>>,
    /// Rules not to check, such as realloc,merging
    #[arg(long, value_name = "RULES", value_delimiter = ',', ignore_case = true, value_parser = values::rule(Rule::ALL), hide_possible_values = true, help_heading = AUDIT)]
    pub skip: Vec<Rule>,
    /// Fail on a warning too
    #[arg(long, help_heading = AUDIT)]
    pub strict: bool,
    /// Save a program for each fault, and the adapter
    #[arg(long, value_name = "FOLDER", help_heading = AUDIT)]
    pub keep: Option<PathBuf>,
    /// Also run this trace, or each one in this folder
    #[arg(long, value_name = "TRACE", action = ArgAction::Append, help_heading = AUDIT)]
    pub trace: Vec<PathBuf>,
    /// Use the course's headers, flags and traces
    #[arg(long, value_name = "FOLDER", help_heading = AUDIT)]
    pub handout: Option<PathBuf>,
    /// Functions that must be there: realloc,calloc
    #[arg(long, value_name = "NAMES", value_delimiter = ',', ignore_case = true, value_parser = values::rule(&Rule::OF_OPTIONAL_FUNCTIONS), hide_possible_values = true, help_heading = AUDIT)]
    pub require: Vec<Rule>,
    /// Write a gradebook, with a row for each subject
    #[arg(long, value_name = "FILE", help_heading = AUDIT)]
    pub csv: Option<PathBuf>,
    /// More flags for the compiler, which is CC or CXX
    #[arg(long, value_name = "FLAGS", allow_hyphen_values = true, value_parser = values::words, help_heading = AUDIT)]
    pub cflags: Vec<Words>,
    /// The source's interface, if it is not recognised
    #[arg(long, value_name = "NAME", ignore_case = true, value_parser = values::interface(), hide_possible_values = true, help_heading = AUDIT)]
    pub interface: Option<&'static str>,
    /// The seed of the audit's random runs
    #[arg(long, value_name = "N", default_value = "1", value_parser = values::whole::<u64>, help_heading = AUDIT)]
    pub seed: u64,
    /// The number of random runs on each heap
    #[arg(long, value_name = "N", value_parser = values::whole::<u32>, help_heading = AUDIT)]
    pub runs: Option<u32>,
    /// How long one call may take
    #[arg(long, value_name = "SECONDS", default_value = "2", value_parser = values::seconds, help_heading = AUDIT)]
    pub timeout: Duration,

    /// Run a trace, or an mtrace, valgrind or ltrace log
    #[arg(long, value_name = "TRACE", num_args = 0..=1, help_heading = TRACES)]
    #[arg(groups = [COMMAND, "+ops", "+smallest", "+align", "+heap_size", "+map", "+lenient", "+steps", "+policy", "+json", "+html", "+force"])]
    pub replay: Option<Option<PathBuf>>,
    /// Run a list such as +10,-0; -N frees allocation N
    #[arg(long, value_name = "LIST", allow_hyphen_values = true, help_heading = TRACES)]
    pub ops: Option<String>,
    /// Find the smallest heap in which no request fails
    #[arg(long, conflicts_with = "map", help_heading = TRACES)]
    pub smallest: bool,
    /// The alignment of requests whose log names none
    #[arg(long, value_name = "N", value_parser = values::alignment, requires = "smallest", help_heading = TRACES)]
    pub align: Option<u64>,
    /// Run on a 32-bit heap of this size, such as 512K
    #[arg(long, value_name = "SIZE", value_parser = values::heap_size, conflicts_with = "map", help_heading = TRACES)]
    pub heap_size: Option<usize>,
    /// Apply the trace to this map, all or nothing
    #[arg(long, value_name = "MAP", help_heading = TRACES)]
    pub map: Option<PathBuf>,
    /// Accept a trace's mistakes, as courses' drivers do
    #[arg(long, help_heading = TRACES)]
    pub lenient: bool,
    /// The steps that --html draws
    #[arg(long, value_name = "FIRST-LAST", value_parser = values::steps, requires = "html", help_heading = TRACES)]
    pub steps: Option<RangeInclusive<u64>>,

    /// Fit: best, worst, first, or all three in a replay
    #[arg(long, value_enum, ignore_case = true, default_value = "best", hide_possible_values = true, hide_default_value = true, help_heading = GENERAL)]
    pub policy: Policies,
    /// Print the result as JSON
    #[arg(long, help_heading = GENERAL)]
    pub json: bool,
    /// Also draw the result, as one page
    #[arg(long, value_name = "FILE", help_heading = GENERAL)]
    pub html: Option<PathBuf>,
    /// Replace a file even if it is of another kind
    #[arg(long, help_heading = GENERAL)]
    pub force: bool,
    /// Print a completion script for bash, zsh or fish
    #[arg(long, value_name = "SHELL", group = COMMAND, hide_possible_values = true, help_heading = GENERAL)]
    pub completions: Option<Shell>,
    /// Print the manual page
    #[arg(long, group = COMMAND, help_heading = GENERAL)]
    pub man: bool,
    /// Print this help
    #[arg(short, long, action = ArgAction::HelpShort, help_heading = GENERAL)]
    help: Option<bool>,
    /// Print the version
    #[arg(short = 'V', long, action = ArgAction::Version, help_heading = GENERAL)]
    version: Option<bool>,
}

/// Whether the argument `id` is a command. An id is the name of a field of [`Arguments`]. `all` is
/// clap's description of the whole command line, which clap also calls a `Command`.
pub fn is_command(all: &Command, id: &str) -> bool {
    is_in_group(all, COMMAND, id)
}

pub fn takes_option(all: &Command, command_id: &str, option_id: &str) -> bool {
    is_in_group(all, &format!("+{option_id}"), command_id)
}

fn is_in_group(all: &Command, group: &str, id: &str) -> bool {
    all.get_groups()
        .any(|each| each.get_id() == group && each.get_args().any(|member| member == id))
}

impl Arguments {
    /// The `--policy` for a command that changes a map. `run` has already refused `all` for those.
    pub fn one_policy(&self) -> Policy {
        self.policy.each()[0]
    }
}

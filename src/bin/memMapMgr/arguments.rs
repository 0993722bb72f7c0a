//! The options, and their help.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use clap::Parser;
use clap_complete::Shell;
use memmanager::command::audit::Interface;
use memmanager::{LinkStyle, Policy};

use crate::values::{self, Number, Policies, Words};

pub const EXAMPLES: &str = "\
Examples:
  memMapMgr -c m.map                        make a new map
  p=$(memMapMgr -a m.map -b 100)            allocate; p is 74
  memMapMgr --write m.map -p $p --text hi   store data
  memMapMgr -s m.map                        show statistics
  memMapMgr -f m.map -p $p                  free the region
  memMapMgr -i m.map -e copy.map            import, and export
  memMapMgr --check *.map                   explain every fault
  memMapMgr --audit ./myAllocator           test your own program
  memMapMgr --ops +10,+20,-0 --html h.html  replay, and draw

Numbers are decimal or 0x hex.

Exit status: 0 done; 1 refused, different or failed; 2 usage;
3 not a map, a damaged one or a bad trace; 4 I/O.
After any failure the map is unchanged.";

const MAPS: &str = "Maps";
const DIAGNOSIS: &str = "Finding faults";
const TRACES: &str = "Traces";

/// Manage, check and replay the 64 KB memory maps of the CMPT201 memory manager
#[derive(Parser)]
#[command(name = "memMapMgr", version, after_help = EXAMPLES, arg_required_else_help = true)]
pub struct Arguments {
    /// Write a new map
    #[arg(short, long, value_name = "MAP", help_heading = MAPS)]
    pub create: Option<PathBuf>,
    /// Load and check a map, and sum it up in one line
    #[arg(short, long, value_name = "MAP", help_heading = MAPS)]
    pub import: Option<PathBuf>,
    /// Where -i or --repair writes; alone, check MAP, or create it if it is missing
    #[arg(short, long, value_name = "MAP", help_heading = MAPS)]
    pub export: Option<PathBuf>,
    /// Allocate -b bytes, and print the region's address
    #[arg(short, long, value_name = "MAP", help_heading = MAPS)]
    pub allocate: Option<PathBuf>,
    /// Free the region at -p
    #[arg(short, long, value_name = "MAP", help_heading = MAPS)]
    pub free: Option<PathBuf>,
    /// Resize the region at -p to -b bytes, and print its address
    #[arg(long, value_name = "MAP", help_heading = MAPS)]
    pub resize: Option<PathBuf>,
    /// Store --text or --from in the region at -p
    #[arg(long, value_name = "MAP", help_heading = MAPS)]
    pub write: Option<PathBuf>,
    /// Write the bytes of the region at -p to standard output
    #[arg(long, value_name = "MAP", help_heading = MAPS)]
    pub read: Option<PathBuf>,
    /// Show statistics, a picture, and the tables of chunks and bins
    #[arg(short, long, alias = "statistics", value_name = "MAP", help_heading = MAPS)]
    pub stats: Option<PathBuf>,
    /// The number of bytes, for -a and --resize
    #[arg(short, long, alias = "size", value_name = "SIZE", allow_negative_numbers = true, help_heading = MAPS)]
    pub bytes: Option<Number>,
    /// A region's address, or the start of its chunk
    #[arg(short, long, alias = "address", value_name = "ADDRESS", allow_negative_numbers = true, help_heading = MAPS)]
    pub pointer: Option<Number>,
    /// The text that --write stores
    #[arg(long, allow_hyphen_values = true, conflicts_with = "from", help_heading = MAPS)]
    pub text: Option<OsString>,
    /// The file whose bytes --write stores
    #[arg(long, value_name = "FILE", help_heading = MAPS)]
    pub from: Option<PathBuf>,
    /// The link style to write [default: the map's own]
    #[arg(long, value_name = "STYLE", value_parser = values::link_style(), help_heading = MAPS)]
    pub links: Option<LinkStyle>,

    /// Report every fault of each map
    #[arg(long, value_name = "MAP", num_args = 1.., help_heading = DIAGNOSIS)]
    pub check: Option<Vec<PathBuf>>,
    /// Write a sound version of a map to -e, and list the changes
    #[arg(long, value_name = "MAP", help_heading = DIAGNOSIS)]
    pub repair: Option<PathBuf>,
    /// Find a GlobalHeap in a dump of RAM, and write it to -e as a map
    #[arg(long, value_name = "DUMP", help_heading = DIAGNOSIS)]
    pub extract: Option<PathBuf>,
    /// Compare the chunks and the data of two maps
    #[arg(long, value_names = ["A", "B"], num_args = 2, action = clap::ArgAction::Set, help_heading = DIAGNOSIS)]
    pub diff: Option<Vec<PathBuf>>,
    /// Test an allocator: a C or C++ source, its folder, or a program. It runs with your rights, in no sandbox
    #[arg(long, value_name = "FILE", num_args = 1.., help_heading = DIAGNOSIS)]
    pub audit: Option<Vec<PathBuf>>,
    /// The source's interface, if it is not recognised
    #[arg(long, value_name = "NAME", ignore_case = true, value_parser = values::interface(), help_heading = DIAGNOSIS)]
    pub interface: Option<&'static Interface>,
    /// More flags for the compiler, which is CC or CXX
    #[arg(long, value_name = "FLAGS", allow_hyphen_values = true, value_parser = values::words, help_heading = DIAGNOSIS)]
    pub cflags: Vec<Words>,
    /// Leave each fault there as a small program
    #[arg(long, value_name = "FOLDER", help_heading = DIAGNOSIS)]
    pub keep: Option<PathBuf>,
    /// Also run this trace, and shrink it if it fails
    #[arg(long, value_name = "TRACE", help_heading = DIAGNOSIS)]
    pub trace: Option<PathBuf>,
    /// The seed of the audit's random runs
    #[arg(long, value_name = "N", default_value = "1", value_parser = values::whole::<u64>, help_heading = DIAGNOSIS)]
    pub seed: u64,
    /// The number of random runs
    #[arg(long, value_name = "N", default_value = "12", value_parser = values::whole::<u32>, help_heading = DIAGNOSIS)]
    pub runs: u32,
    /// How long one of the program's commands may take
    #[arg(long, value_name = "SECONDS", default_value = "2", value_parser = values::seconds, help_heading = DIAGNOSIS)]
    pub timeout: Duration,

    /// Run a malloc-lab .rep or a CS107 .script, on a new 64 KB memory
    #[arg(long, value_name = "TRACE", num_args = 0..=1, help_heading = TRACES)]
    pub replay: Option<Option<PathBuf>>,
    /// Run a list such as +10,-0,+20, where -N frees allocation N, counted from 0
    #[arg(long, value_name = "LIST", allow_hyphen_values = true, help_heading = TRACES)]
    pub ops: Option<String>,
    /// Run on a 32-bit heap of this size instead, such as 512K or 64M
    #[arg(long, value_name = "SIZE", value_parser = values::heap_size, conflicts_with = "map", help_heading = TRACES)]
    pub heap_size: Option<usize>,
    /// Apply the trace to this map instead, all or nothing
    #[arg(long, value_name = "MAP", help_heading = TRACES)]
    pub map: Option<PathBuf>,

    /// Which free chunk to take; `all` compares the three in a replay
    #[arg(long, value_enum, ignore_case = true, default_value = "best")]
    pub policy: Policies,
    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
    /// Also draw -s or a replay, as one self-contained page
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
    /// Replace an existing file even if it is of another kind
    #[arg(long)]
    pub force: bool,
    /// Print a completion script
    #[arg(long, value_name = "SHELL")]
    pub completions: Option<Shell>,
    /// Print the manual page
    #[arg(long)]
    pub man: bool,
}

impl Arguments {
    /// The policy of a mode that takes only one.
    pub fn one_policy(&self) -> Policy {
        self.policy.each()[0]
    }
}

//! The calls of a case, written down for the report and for `--keep`.

#[derive(Clone, Default)]
pub struct Transcript {
    /// The calls as the report shows them.
    pub commands: Vec<Command>,
    /// The calls as `--keep` writes them. For a source, the lines that fill and watch the regions
    /// stand between the calls. For a program, each line holds one command's arguments.
    pub script: Vec<String>,
    /// The name of the function, or the option, that was called last.
    pub last_call: String,
    pub has_realloc: bool,
    /// How many of the case's steps have been taken. A step that made no call counts too.
    pub steps_taken: usize,
    pub heap_size: usize,
    /// A phrase that gives the heap's size, such as "its array has 4096 bytes". It is `None` if the
    /// calls show the size themselves.
    pub setting: Option<String>,
}

#[derive(Clone)]
pub struct Command {
    /// A C statement, or a shell command.
    pub text: String,
    /// This is `None` for a call that returns no region, and for one that did not return.
    pub returned: Option<Returned>,
}

/// Where the region lies that a call returned.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Returned {
    Null,
    /// The distance from the start of the heap. If there are several mappings, the region's own counts.
    Offset(i64),
    /// The region is in memory whose bounds the audit does not know.
    Elsewhere,
}

impl Transcript {
    /// Writes down a call of the function `call`, for the report and for `--keep`.
    pub fn record(&mut self, call: &str, text: String) {
        call.clone_into(&mut self.last_call);
        self.script.push(text.clone());
        self.show(text);
    }

    /// Writes down a command for the report only.
    pub fn show(&mut self, text: String) {
        self.commands.push(Command { text, returned: None });
    }
}

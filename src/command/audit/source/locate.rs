//! Turns a stack into the line of the student's code to look at.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use super::compiler::Compiler;
use crate::command::audit::AuditError;
use crate::command::text::printable;

/// A file's name, and a line in it.
type Line = (String, u32);

pub struct Locator {
    executable: PathBuf,
    /// `None` for an address that is not in the student's code.
    lines: HashMap<u64, Option<Line>>,
}

impl Locator {
    pub fn new(executable: &Path) -> Self {
        Self { executable: executable.into(), lines: HashMap::new() }
    }

    /// The innermost of the student's lines. With several stacks, which a hang has, it is the first
    /// line of the outermost function that moved, since the loop is there.
    pub fn locate(
        &mut self,
        stacks: &[Vec<u64>],
        tools: &Compiler<'_>,
    ) -> Result<Option<String>, AuditError> {
        self.look_up(stacks, tools)?;
        let own_lines = |stack: &Vec<u64>| -> Vec<&Line> {
            stack.iter().rev().filter_map(|address| self.lines.get(address)?.as_ref()).collect()
        };
        let stacks: Vec<Vec<&Line>> =
            stacks.iter().map(own_lines).filter(|stack| !stack.is_empty()).collect();
        let shallowest = stacks.iter().map(Vec::len).min().unwrap_or(0);
        let moved = (0..shallowest)
            .find(|&depth| stacks.iter().any(|stack| stack[depth] != stacks[0][depth]));
        let depth = moved.or(shallowest.checked_sub(1));
        let line = depth.and_then(|depth| stacks.iter().map(|stack| stack[depth]).min());
        Ok(line.map(|(file, number)| format!("{file}:{number}")))
    }

    fn look_up(&mut self, stacks: &[Vec<u64>], tools: &Compiler<'_>) -> Result<(), AuditError> {
        // Higher addresses are those of shared libraries, and differ from run to run.
        let is_new = |address: &u64| *address < 1 << 29 && !self.lines.contains_key(address);
        let mut new: Vec<u64> = stacks.iter().flatten().copied().filter(is_new).collect();
        new.sort_unstable();
        new.dedup();
        if new.is_empty() {
            return Ok(());
        }
        let addresses: Vec<String> = new.iter().map(|address| format!("{address:#x}")).collect();
        let mut arguments = vec![OsStr::new("-e"), self.executable.as_ref()];
        arguments.extend(addresses.iter().map(OsStr::new));
        let output = match tools.run("addr2line", &arguments) {
            Err(AuditError::CannotStart(_)) => String::new(),
            outcome => outcome?.1,
        };
        let mut answers = output.lines().filter(|line| !line.starts_with("addr2line:"));
        for address in new {
            let line = answers.next().and_then(|answer| self.own_line(answer));
            self.lines.insert(address, line);
        }
        Ok(())
    }

    fn own_line(&self, answer: &str) -> Option<Line> {
        let (path, number) = answer.split(" (discriminator").next()?.rsplit_once(':')?;
        let path = Path::new(path);
        let is_library = ["/usr/include", "/usr/lib", "/usr/local/include"]
            .iter()
            .any(|root| path.starts_with(root));
        let is_own = path.is_file() && !is_library && !path.starts_with(self.executable.parent()?);
        let name = printable(&path.file_name()?.to_string_lossy());
        number.parse().ok().filter(|&number| is_own && number > 0).map(|number| (name, number))
    }
}

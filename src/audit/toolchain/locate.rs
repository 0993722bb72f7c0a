//! Turns a stack into the lines of the subject's own code.

use std::path::{Path, PathBuf};

use addr2line::Loader;

use crate::audit::model::finding::Frame;
use crate::input::text::printable;

const LIBRARY_FOLDERS: [&str; 3] = ["/usr/include", "/usr/lib", "/usr/local/include"];

pub struct Locator {
    lines: Option<Loader>,
    /// The driver's.
    folder: PathBuf,
}

impl Locator {
    /// The executable lies among the driver's sources, and has fixed addresses.
    pub fn new(executable: &Path) -> Self {
        Self { lines: Loader::new(executable).ok(), folder: executable.with_file_name("") }
    }

    /// Innermost first. With several stacks, which a hang has, it starts at the first line of the
    /// outermost function that moved, since the loop is there.
    pub fn locate(&self, stacks: &[Vec<u64>]) -> Vec<Frame> {
        let outermost_first = |stack: &Vec<u64>| -> Vec<Frame> {
            stack.iter().flat_map(|&address| self.own_frames(address)).rev().collect()
        };
        let stacks: Vec<Vec<Frame>> =
            stacks.iter().map(outermost_first).filter(|stack| !stack.is_empty()).collect();
        let shallowest = stacks.iter().map(Vec::len).min().unwrap_or(0);
        let moved = (0..shallowest)
            .find(|&depth| stacks.iter().any(|stack| stack[depth] != stacks[0][depth]));
        let length = moved.map_or(shallowest, |depth| depth + 1);
        let mut frames =
            stacks.iter().map(|stack| &stack[..length]).min().unwrap_or_default().to_vec();
        frames.reverse();
        frames.dedup();
        frames
    }

    /// Several, where functions were inlined.
    fn own_frames(&self, address: u64) -> Vec<Frame> {
        let mut own = Vec::new();
        // A wrecked stack may hold any number, and the last one overflows the look-up.
        let mut frames = self
            .lines
            .as_ref()
            .filter(|_| address < u64::MAX)
            .and_then(|lines| lines.find_frames(address).ok());
        while let Some(frame) = frames.as_mut().and_then(|frames| frames.next().ok()?) {
            let name = frame.function.as_ref().and_then(|function| function.demangle().ok());
            let function =
                printable(name.unwrap_or_default().split('(').next().unwrap_or_default());
            own.extend(frame.location.and_then(|location| {
                let (path, line) = (Path::new(location.file?), location.line?);
                let is_library = LIBRARY_FOLDERS.iter().any(|root| path.starts_with(root));
                let file = printable(&path.file_name()?.to_string_lossy());
                (path.is_file() && !is_library && !path.starts_with(&self.folder))
                    .then_some(Frame { file, line, function })
            }));
        }
        own
    }
}

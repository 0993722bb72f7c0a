//! Turns a stack of code addresses into lines of the subject's own code.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use addr2line::Loader;

use crate::audit::model::finding::Frame;
use crate::input::text::printable;

/// Code from headers in these folders is the system's, and not the subject's.
const LIBRARY_FOLDERS: [&str; 3] = ["/usr/include", "/usr/lib", "/usr/local/include"];

pub struct Locator {
    executable: PathBuf,
    /// The frames of each address so far. A warning often recurs in every case, at the same addresses.
    known: Mutex<HashMap<u64, Vec<Frame>>>,
}

impl Locator {
    /// The executable must have fixed addresses, and lie in the folder of the harness's sources.
    pub fn new(executable: &Path) -> Self {
        Self { executable: executable.into(), known: Mutex::default() }
    }

    /// The stack and the result both start with the innermost function.
    pub fn locate(&self, stack: &[u64]) -> Vec<Frame> {
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if stack.iter().any(|address| !known.contains_key(address))
            && let Ok(debug_info) = Loader::new(&self.executable)
        {
            for &address in stack {
                known.insert(address, self.own_frames(&debug_info, address));
            }
        }
        let mut frames: Vec<Frame> =
            stack.iter().filter_map(|address| known.get(address)).flatten().cloned().collect();
        frames.dedup();
        frames
    }

    /// One address has several frames where functions were inlined, and none if it is not the subject's.
    fn own_frames(&self, debug_info: &Loader, address: u64) -> Vec<Frame> {
        let mut own = Vec::new();
        // A wrecked stack may hold any number, and the highest one overflows in the look-up.
        if address == u64::MAX {
            return own;
        }
        let Ok(mut frames) = debug_info.find_frames(address) else {
            return own;
        };
        while let Ok(Some(frame)) = frames.next() {
            let name = frame
                .function
                .as_ref()
                .and_then(|function| function.demangle().ok())
                .unwrap_or_default();
            let function = function_name(&name);
            if let Some(addr2line::Location { file: Some(path), line: Some(line), .. }) =
                frame.location
                && let Some((_, file)) = own_file_name(Path::new(path), &self.executable)
            {
                own.push(Frame { file, line, function });
            }
        }
        own
    }
}

/// A C++ name comes with its parameters, which the report leaves out.
pub fn function_name(demangled: &str) -> String {
    printable(demangled.split('(').next().unwrap_or_default())
}

/// If the file that the debug information names is the subject's own, returns its path and its name.
pub fn own_file_name(named: &Path, executable: &Path) -> Option<(PathBuf, String)> {
    let harness_folder = executable.parent()?;
    // The path has lost any bytes that are not UTF-8, and the temporary folder's name may have some.
    let build_folder = harness_folder.parent()?;
    let path = match named.strip_prefix(&*build_folder.to_string_lossy()) {
        Ok(rest) => build_folder.join(rest),
        Err(_) => named.into(),
    };
    let is_library = LIBRARY_FOLDERS.iter().any(|folder| path.starts_with(folder))
        || path.to_string_lossy().contains("/include/c++/");
    if is_library || path.starts_with(harness_folder) || !path.is_file() {
        return None;
    }
    let name = printable(&path.file_name()?.to_string_lossy());
    Some((path, name))
}

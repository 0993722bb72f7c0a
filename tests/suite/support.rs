//! Helpers for all of the tests: sample memories, and a folder in which to run the command.

use std::fs;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use assert_cmd::assert::{Assert, OutputAssertExt};
use memmanager::{Chunk, Fault, LinkStyle, MAP_SIZE, Memory, check};
use proptest::test_runner::{Config, RngSeed};
use serde_json::Value;
use tempfile::TempDir;

pub type Image = [u8; MAP_SIZE];

pub const BINARY: &str = env!("CARGO_BIN_EXE_memMapMgr");
pub const STYLES: [LinkStyle; 3] = [LinkStyle::Chunk, LinkStyle::Data, LinkStyle::Crossed];

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(201), failure_persistence: None, ..Config::default() }
}

pub fn word(image: &Image, offset: usize) -> u16 {
    u16::from_le_bytes([image[offset], image[offset + 1]])
}

pub fn set_word(image: &mut Image, offset: usize, value: u16) {
    image[offset..offset + 2].copy_from_slice(&value.to_le_bytes());
}

/// The memory's bytes, with each `(offset, value)` written over them.
pub fn with_words(memory: &Memory, style: LinkStyle, words: &[(usize, u16)]) -> Image {
    let mut image = memory.to_bytes(style);
    for &(offset, value) in words {
        set_word(&mut image, offset, value);
    }
    image
}

pub fn faults(image: &Image) -> Vec<Fault> {
    let mut faults = Vec::new();
    let _ = check::<()>(image, |fault| {
        faults.push(fault);
        ControlFlow::Continue(())
    });
    faults
}

/// Allocates each size, then frees the regions with the given indices.
pub fn arranged(sizes: &[usize], freed: &[usize]) -> Memory {
    let mut memory = Memory::new();
    let addresses: Vec<_> = sizes.iter().map(|&size| memory.allocate(size).unwrap()).collect();
    for &index in freed {
        memory.free(addresses[index]).unwrap();
    }
    memory
}

/// A well-used memory: dozens of chunks, old tags and links all over, and data in half the regions.
pub fn busy(seed: u64) -> Memory {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut memory = Memory::new();
    let mut live = Vec::new();
    for _ in 0..250 {
        if live.is_empty() || rng.u8(0..10) < 6 {
            let largest = rng.choice([30, 200, 900]).unwrap();
            let address = memory.allocate(rng.usize(1..largest)).unwrap();
            if rng.bool() {
                rng.fill(memory.region_mut(address).unwrap());
            }
            live.push(address);
        } else {
            memory.free(live.swap_remove(rng.usize(..live.len()))).unwrap();
        }
    }
    memory
}

pub fn chunks(memory: &Memory) -> Vec<Chunk> {
    memory.chunks().collect()
}

pub fn tag_offsets(memory: &Memory) -> Vec<usize> {
    memory.chunks().flat_map(|chunk| [chunk.start, chunk.end() - 2]).collect()
}

pub fn link_offsets(memory: &Memory) -> Vec<usize> {
    let in_chunks = memory.free_chunks().flat_map(|chunk| [chunk.start + 2, chunk.start + 4]);
    (0..72).step_by(2).chain(in_chunks).collect()
}

/// A folder to run the command in.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A folder with `memory` in the file `m`.
    pub fn with(memory: &Memory) -> Self {
        let folder = Self::new();
        folder.write("m", memory.as_bytes());
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn load(&self, name: &str) -> Memory {
        Memory::from_bytes(&self.read(name)).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(&self.0).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(BINARY);
        command.args(arguments.split_whitespace()).current_dir(&self.0).stdin(Stdio::null());
        command
    }

    /// Runs a shell script, in which `$M` is the command.
    pub fn shell(&self, script: &str) -> Assert {
        Command::new("sh")
            .args(["-c", script])
            .env("M", BINARY)
            .current_dir(&self.0)
            .output()
            .unwrap()
            .assert()
    }

    /// Asserts the exit status, and returns standard output.
    #[track_caller]
    pub fn stdout(&self, arguments: &str, status: i32) -> String {
        let output = self.command(arguments).assert().code(status);
        String::from_utf8_lossy(&output.get_output().stdout).into()
    }

    #[track_caller]
    pub fn ok(&self, arguments: &str) -> String {
        self.stdout(arguments, 0)
    }

    #[track_caller]
    pub fn json(&self, arguments: &str, status: i32) -> Value {
        serde_json::from_str(&self.stdout(&format!("{arguments} --json"), status)).unwrap()
    }

    /// Asserts the status and the message, that nothing is printed, and that no file changes.
    #[track_caller]
    pub fn fails(&self, arguments: &str, status: i32, message: &str) {
        let contents = || {
            let small = |name: &&String| {
                self.path(name).metadata().is_ok_and(|file| file.is_file() && file.len() < 1 << 24)
            };
            (
                self.names(),
                self.names().iter().filter(small).map(|name| self.read(name)).collect::<Vec<_>>(),
            )
        };
        let before = contents();
        let output = self.command(arguments).assert().code(status).stdout("");
        assert_contains(&String::from_utf8_lossy(&output.get_output().stderr), message);
        assert!(before == contents(), "`{arguments}` changed a file");
    }
}

/// Prints that the current test, or a part of it, was skipped, and why. It writes to standard error
/// directly, because the test harness hides what a passing test gives to `eprintln!`.
pub fn skip(reason: &str) {
    let thread = std::thread::current();
    let line = format!("SKIPPED {}: {reason}\n", thread.name().unwrap_or("a test"));
    io::stderr().write_all(line.as_bytes()).unwrap();
}

/// Whether all of these tools are installed. If one is missing, this prints that the test was
/// skipped, and the caller should return. Under CI, a missing tool fails the test instead.
pub fn has(tools: &str) -> bool {
    let found = Folder::new()
        .shell(&format!("for tool in {tools}; do command -v $tool || exit; done"))
        .try_success()
        .is_ok();
    assert!(found || std::env::var_os("CI").is_none(), ".ci/run installs {tools}");
    if !found {
        skip(&format!("it needs {tools}"));
    }
    found
}

pub fn stderr(run: Assert) -> String {
    String::from_utf8_lossy(&run.get_output().stderr).into()
}

#[track_caller]
pub fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}

//! Reads from an executable which line and which basic block each code address belongs to.

use std::collections::HashMap;
use std::fs;
use std::ops::Range;
use std::path::Path;

use addr2line::Loader;
use object::{Architecture, Object, ObjectSection, ObjectSymbol, SymbolKind};

use super::c_text::{self, Code};
use super::locate::{function_name, own_file_name};
use crate::audit::model::listing::{Block, BlockId, Line, LineId, Listing, SourceFile};
use crate::audit::model::recording::Span;

/// The compiler starts each basic block with a call of this function.
const BLOCK_HOOK: &str = "__sanitizer_cov_trace_pc";
/// A larger variable is a table or the heap itself, and the compiler's hooks see the writes to those.
const LARGEST_WATCHED_VARIABLE: u64 = 256;
/// A line with nothing but one of these often gets no block, and its code is put after another's.
const JUMPS: [&str; 3] = ["return;", "break;", "continue;"];

/// The map of one build. It is empty if the executable cannot be read.
#[derive(Default)]
pub struct CodeMap {
    /// Each of these two lists is sorted by address.
    lines: Vec<(Range<u64>, LineId)>,
    blocks: Vec<(Range<u64>, Option<BlockId>)>,
    /// The subject's small global variables.
    pub variables: Vec<Span>,
}

/// Adds to a listing, without repeating what an earlier build has put there.
#[derive(Default)]
pub struct ListingBuilder {
    pub listing: Listing,
    /// The position of each path in the listing, or `None` for a file that is not the subject's.
    files: HashMap<String, Option<usize>>,
    lines: HashMap<(usize, u32), LineId>,
    blocks: HashMap<Block, BlockId>,
}

impl CodeMap {
    /// The executable must have fixed addresses.
    pub fn read(executable: &Path, builder: &mut ListingBuilder) -> Self {
        let bytes = fs::read(executable).unwrap_or_default();
        let (Ok(file), Ok(debug_info)) =
            (&object::File::parse(&bytes[..]), Loader::new(executable))
        else {
            return Self::default();
        };
        let mut map = Self { variables: variables(file), ..Self::default() };
        let starts = block_starts(file);
        for (function, name) in functions(file) {
            let first_row = map.lines.len();
            let rows = debug_info.find_location_range(function.start, function.end);
            for (address, length, location) in rows.into_iter().flatten() {
                if let addr2line::Location { file: Some(path), line: Some(number), .. } = location
                    && let Some(file) = builder.file(path, executable)
                    && let Some(line) = builder.line(file, number, &name)
                {
                    builder.listing.lines[line.0].is_heading |= address == function.start;
                    map.lines.push((address..address + length, line));
                }
            }
            let own_starts = &starts[starts.partition_point(|&start| start < function.start)
                ..starts.partition_point(|&start| start < function.end)];
            for (position, &start) in own_starts.iter().enumerate() {
                let code = start..own_starts.get(position + 1).copied().unwrap_or(function.end);
                let lines = lines_of_block(&map.lines[first_row..], &code, &builder.listing);
                map.blocks.push((code, builder.block(Block { lines, position })));
            }
        }
        map
    }

    /// The line that made the call which returns to `address`.
    pub fn calling_line(&self, address: u64) -> Option<LineId> {
        containing(&self.lines, address.wrapping_sub(1)).map(|(_, line)| *line)
    }

    pub fn block(&self, address: u64) -> Option<BlockId> {
        containing(&self.blocks, address).and_then(|(_, block)| *block)
    }

    /// The lines from `address` to the end of its block.
    pub fn rest_of_block(&self, address: u64) -> impl Iterator<Item = LineId> {
        let end = containing(&self.blocks, address).map_or(address, |(code, _)| code.end);
        let first = self.lines.partition_point(|(code, _)| code.end <= address);
        self.lines[first..].iter().take_while(move |(code, _)| code.start < end).map(|row| row.1)
    }
}

fn containing<T>(sorted: &[(Range<u64>, T)], address: u64) -> Option<&(Range<u64>, T)> {
    let next = sorted.get(sorted.partition_point(|(code, _)| code.end <= address))?;
    next.0.contains(&address).then_some(next)
}

fn lines_of_block(
    rows: &[(Range<u64>, LineId)],
    code: &Range<u64>,
    listing: &Listing,
) -> Vec<LineId> {
    let mut lines = Vec::new();
    // A block starts at its hook, and so the last row may only reach into the next block's hook.
    for (row, line) in rows.iter().filter(|(row, _)| row.start < code.end && code.start < row.end) {
        let is_first = row.start <= code.start;
        let belongs_to_next = !is_first && code.end < row.end;
        let is_stray_jump = !is_first && JUMPS.contains(&listing[*line].code.as_str());
        if !belongs_to_next && !is_stray_jump && !lines.contains(line) {
            lines.push(*line);
        }
    }
    lines
}

/// The addresses of the calls of `BLOCK_HOOK`, in order. They are found by their machine code, so there
/// are none on a processor that `call_target` does not know.
fn block_starts(file: &object::File<'_>) -> Vec<u64> {
    let (Some(hook), Some(text)) = (file.symbol_by_name(BLOCK_HOOK), file.section_by_name(".text"))
    else {
        return Vec::new();
    };
    let places = (text.address()..).zip(text.data().unwrap_or_default().array_windows());
    let calls_hook = |&(address, code): &(u64, &[u8; 5])| {
        call_target(file.architecture(), address, *code) == Some(hook.address())
    };
    places.filter(calls_hook).map(|(address, _)| address).collect()
}

/// If `code` starts with an instruction that calls a function, returns that function's address.
fn call_target(processor: Architecture, address: u64, code: [u8; 5]) -> Option<u64> {
    let distance = match (processor, code) {
        // `call` is followed by the distance from its own end.
        (Architecture::X86_64 | Architecture::I386, [0xe8, distance @ ..]) => {
            5 + i64::from(i32::from_le_bytes(distance))
        }
        // `bl` has the distance in its low 26 bits, counted in instructions of 4 bytes.
        (Architecture::Aarch64, [instruction @ .., _])
            if address.is_multiple_of(4) && instruction[3] >> 2 == 0b100101 =>
        {
            i64::from(i32::from_le_bytes(instruction) << 6 >> 4)
        }
        _ => return None,
    };
    address.checked_add_signed(distance)
}

/// Each function's addresses and name, in the order of the addresses.
fn functions(file: &object::File<'_>) -> Vec<(Range<u64>, String)> {
    let mut functions = Vec::new();
    for symbol in file.symbols().filter(|symbol| symbol.kind() == SymbolKind::Text) {
        if symbol.size() > 0
            && let Ok(name) = symbol.name()
        {
            let name = function_name(&addr2line::demangle_auto(name.into(), None));
            functions.push((symbol.address()..symbol.address() + symbol.size(), name));
        }
    }
    functions.sort_by_key(|(code, _)| code.start);
    functions.dedup_by_key(|(code, _)| code.start);
    functions
}

fn variables(file: &object::File<'_>) -> Vec<Span> {
    let mut variables = Vec::new();
    // The symbols that are local to a file follow a symbol with that file's name.
    let mut is_in_harness = false;
    for symbol in file.symbols() {
        let name = symbol.name().unwrap_or_default();
        if symbol.kind() == SymbolKind::File {
            is_in_harness = name.ends_with("harness.c");
        }
        let section = symbol.section_index().and_then(|index| file.section_by_index(index).ok());
        let is_writable =
            section.is_some_and(|section| matches!(section.name(), Ok(".data" | ".bss")));
        let is_ours = is_in_harness && symbol.is_local()
            || name.starts_with("audit_")
            || name.starts_with("__");
        if symbol.kind() == SymbolKind::Data
            && is_writable
            && !is_ours
            && (1..=LARGEST_WATCHED_VARIABLE).contains(&symbol.size())
        {
            let bytes = symbol.address()..symbol.address() + symbol.size();
            variables.push(Span { name: variable_name(name), bytes });
        }
    }
    // If there are too many to watch, the small ones are kept.
    variables.sort_by_key(|span| (span.bytes.end - span.bytes.start, span.bytes.start));
    variables
}

/// gcc's symbol for a function's static variable is like `count.0`, and clang's is like `f.count`.
fn variable_name(symbol: &str) -> String {
    let full = addr2line::demangle_auto(symbol.into(), None);
    let is_name = |part: &&str| part.starts_with(|first: char| !first.is_ascii_digit());
    full.rsplit(['.', ':']).find(is_name).unwrap_or_default().into()
}

impl ListingBuilder {
    fn file(&mut self, path: &str, executable: &Path) -> Option<usize> {
        if let Some(&known) = self.files.get(path) {
            return known;
        }
        let position = self.read_file(Path::new(path), executable);
        self.files.insert(path.into(), position);
        position
    }

    fn read_file(&mut self, path: &Path, executable: &Path) -> Option<usize> {
        let (path, name) = own_file_name(path, executable)?;
        let bytes = c_text::read(&path).ok()?;
        let whole = String::from_utf8_lossy(&bytes).replace("\r\n", "\n").replace('\r', "\n");
        let text: Vec<String> =
            whole.trim_start_matches('\u{feff}').lines().map(Into::into).collect();
        // A build for another size of heap compiles a copy of the source, with the same lines.
        let files = &mut self.listing.files;
        let is_copy = |known: &SourceFile| known.name == name && known.text.len() == text.len();
        if let Some(position) = files.iter().position(is_copy) {
            return Some(position);
        }
        files.push(SourceFile { name, text });
        Some(files.len() - 1)
    }

    fn line(&mut self, file: usize, number: u32, function: &str) -> Option<LineId> {
        let Listing { files, lines, .. } = &mut self.listing;
        let text = files[file].text.get((number as usize).checked_sub(1)?)?;
        Some(*self.lines.entry((file, number)).or_insert_with(|| {
            let code = Code::of(text.as_bytes()).0.trim().into();
            lines.push(Line { file, number, function: function.into(), code, is_heading: false });
            LineId(lines.len() - 1)
        }))
    }

    /// Returns `None` for a block that has none of the subject's lines.
    fn block(&mut self, block: Block) -> Option<BlockId> {
        if block.lines.is_empty() {
            return None;
        }
        let blocks = &mut self.listing.blocks;
        Some(*self.blocks.entry(block).or_insert_with_key(|block| {
            blocks.push(block.clone());
            BlockId(blocks.len() - 1)
        }))
    }
}

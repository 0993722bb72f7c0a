//! Says what a file is, when it is not the map that a command expected. Usually it is another of
//! memMapMgr's inputs, or a map that was changed in transit, such as by CRLF conversion.

use std::path::Path;

use super::{as_text, resembles_a_map};
use crate::input::text::quoted;
use crate::input::unpacking_advice;
use crate::memmanager::bytes::arena::Image;
use crate::memmanager::{MAP_SIZE, Memory};
use crate::replay::Trace;

const SOURCE_EXTENSIONS: [&str; 6] = ["c", "h", "cc", "cpp", "cxx", "hpp"];

/// What a file of the wrong length seems to be.
#[derive(Debug, thiserror::Error)]
pub enum Symptom {
    #[error("the file is empty (-c makes a new map)")]
    Empty,
    #[error(
        "it is a C or C++ source. To find the bugs of an allocator, run: memMapMgr --audit {0}"
    )]
    AllocatorSource(String),
    #[error("it is a trace or a log. To replay it, run: memMapMgr --replay {0}")]
    Trace(String),
    #[error("it is {kind}, and not the bytes themselves; `{command}` gives the map back")]
    MapAsText { kind: &'static str, command: String },
    #[error(
        "it looks like a text hex dump, such as hexdump's or od's, that no simple command undoes; copy the binary file itself"
    )]
    HexDump,
    #[error("it is text, and a map is binary")]
    Text,
    #[error("{0}")]
    Compressed(String),
    #[error("it was saved as UTF-16 text, as PowerShell's `>` does")]
    Utf16,
    #[error("CRLF conversion seems to have added bytes (write it in binary mode, \"wb\")")]
    CrlfAdded,
    #[error("it may be several maps in a row (was it opened for appending?)")]
    SeveralMaps,
}

/// Whether the map would be sound with the two bytes of each word swapped.
#[cold]
pub fn is_big_endian(image: &Image) -> bool {
    let swapped: Vec<u8> = image.chunks_exact(2).flat_map(|word| [word[1], word[0]]).collect();
    Memory::from_bytes(&swapped).is_ok()
}

/// Guesses what a file of the wrong length is. `name` also goes into any command that is suggested.
pub fn diagnose(bytes: &[u8], name: &Path) -> Option<Symptom> {
    if bytes.is_empty() {
        return Some(Symptom::Empty);
    }
    if let Some(advice) = unpacking_advice(bytes) {
        return Some(Symptom::Compressed(advice));
    }
    if let Some(symptom) = input_of_another_command(bytes, name) {
        return Some(symptom);
    }
    if let Ok(text) = str::from_utf8(bytes)
        && !text.contains('\0')
    {
        return Some(diagnose_text(text, name));
    }
    let line_ends = bytes.windows(2).filter(|pair| pair == b"\r\n").count();
    if bytes.starts_with(&[0xff, 0xfe]) {
        Some(Symptom::Utf16)
    } else if (MAP_SIZE + 1..=MAP_SIZE + line_ends).contains(&bytes.len()) {
        Some(Symptom::CrlfAdded)
    } else if bytes.len().is_multiple_of(MAP_SIZE) && resembles_a_map(&bytes[..MAP_SIZE]) {
        Some(Symptom::SeveralMaps)
    } else {
        None
    }
}

/// Recognises a file that belongs with `--audit` or `--replay`, from its name and its first bytes.
pub fn input_of_another_command(head: &[u8], name: &Path) -> Option<Symptom> {
    // Both commands take text, and text has no 16-bit word of zero, not even in UTF-16.
    if head.as_chunks().0.contains(&[0, 0]) {
        return None;
    }
    let is_named_as_source = name.extension().is_some_and(|extension| {
        SOURCE_EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
    });
    let has_include = head.split(|&byte| byte == b'\n').any(|line| line.starts_with(b"#include"));
    if is_named_as_source || has_include {
        return Some(Symptom::AllocatorSource(quoted(name)));
    }
    let lenient = true;
    let first_step = Trace::from_reader(head, lenient).ok()?.next()?;
    if first_step.is_ok() { Some(Symptom::Trace(quoted(name))) } else { None }
}

fn diagnose_text(text: &str, name: &Path) -> Symptom {
    if let Some(encoding) = as_text::encoding_of_map(text) {
        let restored = quoted(Path::new(&format!("{}.map", name.display())));
        let command = format!("{} <{} >{restored}", encoding.decoder, quoted(name));
        Symptom::MapAsText { kind: encoding.name, command }
    } else if as_text::looks_like_a_hex_dump(text) {
        Symptom::HexDump
    } else {
        Symptom::Text
    }
}

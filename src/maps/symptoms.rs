//! Recognises the usual accidents that happen to a map on its way to us.

use std::path::Path;

use super::as_text;
use crate::input::packing;
use crate::input::text::quoted;
use crate::memmanager::bytes::arena::Image;
use crate::memmanager::{MAP_SIZE, Memory};

/// Whether the map would be sound with the two bytes of each word swapped.
#[cold]
pub fn is_big_endian(image: &Image) -> bool {
    let swapped: Vec<u8> = image.chunks_exact(2).flat_map(|word| [word[1], word[0]]).collect();
    Memory::from_bytes(&swapped).is_ok()
}

/// Why `bytes` do not have a map's length, where that is evident.
pub fn reason_for_length(bytes: &[u8], name: &Path) -> Option<String> {
    let text = str::from_utf8(bytes).ok().filter(|text| !text.contains('\0'));
    if let Some((kind, command)) = text.and_then(as_text::undoing) {
        let (name, restored) =
            (quoted(name), quoted(Path::new(&format!("{}.map", name.display()))));
        return Some(format!(
            "it is {kind}, and not the bytes themselves; `{command} <{name} >{restored}` gives the map back"
        ));
    }
    packing(bytes).or_else(|| accident(bytes, text).map(Into::into))
}

fn accident(bytes: &[u8], text: Option<&str>) -> Option<&'static str> {
    let line_ends = bytes.windows(2).filter(|pair| pair == b"\r\n").count();
    if bytes.is_empty() {
        Some("the file is empty (-c makes a new map)")
    } else if text.is_some_and(as_text::looks_like_a_dump) {
        Some(
            "it looks like a text hex dump, such as hexdump's or od's, that no simple command undoes; copy the binary file itself",
        )
    } else if text.is_some() {
        Some("it is text, and a map is binary")
    } else if bytes.starts_with(&[0xff, 0xfe]) {
        Some("it was saved as UTF-16 text, as PowerShell's `>` does")
    } else if (MAP_SIZE + 1..=MAP_SIZE + line_ends).contains(&bytes.len()) {
        Some("CRLF conversion seems to have added bytes (write it in binary mode, \"wb\")")
    } else if bytes.len().is_multiple_of(MAP_SIZE) {
        Some("it may be several maps in a row (was it opened for appending?)")
    } else {
        None
    }
}

//! Recognises the usual accidents that happen to a map on its way to us.

use crate::memmanager::bytes::arena::Image;
use crate::memmanager::{MAP_SIZE, Memory};

/// Whether the map would be sound with the two bytes of each word swapped.
#[cold]
pub fn is_big_endian(image: &Image) -> bool {
    let swapped: Vec<u8> = image.chunks_exact(2).flat_map(|word| [word[1], word[0]]).collect();
    Memory::from_bytes(&swapped).is_ok()
}

/// Why `bytes` do not have a map's length, where that is evident.
pub fn reason_for_length(bytes: &[u8]) -> Option<&'static str> {
    let line_ends = bytes.windows(2).filter(|pair| pair == b"\r\n").count();
    let is_text = bytes.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace());
    if bytes.is_empty() {
        Some("the file is empty (-c makes a new map)")
    } else if is_text && looks_like_hex(bytes) {
        Some("it looks like a text hex dump, and not the bytes themselves (`xxd -r` undoes xxd's)")
    } else if is_text || str::from_utf8(bytes).is_ok_and(|text| !text.contains('\0')) {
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

/// Most words of a dump are hex digits, whatever offsets and text columns it has besides.
fn looks_like_hex(text: &[u8]) -> bool {
    let words = text.split(|byte| byte.is_ascii_whitespace() || b",:".contains(byte));
    let words: Vec<&[u8]> = words.filter(|word| !word.is_empty()).collect();
    let is_hex =
        |word: &[u8]| word.strip_prefix(b"0x").unwrap_or(word).iter().all(u8::is_ascii_hexdigit);
    let hex_words = words.iter().filter(|word| word.len() >= 2 && is_hex(word)).count();
    3 * hex_words > 2 * words.len()
}

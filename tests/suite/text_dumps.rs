//! Dumps of RAM that were saved as text: by debuggers, and by hex viewers.

use proptest::prelude::*;

use crate::support::*;

const SOUND_DUMP: &[u8] = include_bytes!("../../test_maps/dump1/sound.dump");
const RAM_START: usize = 0x2000_0000;
const HEAP_SIZE: usize = 32_768;

/// The stored dump, with text in its free memory that a reader could take for values or prompts.
fn ram() -> Vec<u8> {
    let rows = [
        "--Type <RET>--..",
        "12 34 56 78 9a b",
        "deadbeef cafe 00",
        "|| a>: 0x10: 11 ",
        "       41       ",
        "(gdb) * = ######",
        "same row, twice!",
        "same row, twice!",
        "same row, twice!",
    ];
    let mut ram = SOUND_DUMP[..HEAP_SIZE].to_vec();
    ram[0x7000..][..16 * rows.len()].copy_from_slice(rows.concat().as_bytes());
    ram
}

/// A folder with `ram()` in the file `raw`.
fn with_raw() -> Folder {
    let folder = Folder::new();
    folder.write("raw", ram());
    folder
}

/// Asserts that the file `text` gives every byte of `ram()`, and that the command takes it.
#[track_caller]
fn assert_reads_like_raw(folder: &Folder, form: &str) {
    let bytes = memmanager::dump::read(&folder.path("text"));
    let bytes = bytes.unwrap_or_else(|error| panic!("{form}: {error}"));
    assert!(bytes == ram(), "{form}");
    assert_eq!(folder.json("-s text", 0), folder.json("-s raw", 0), "{form}");
}

/// The bytes as little-endian numbers of `width` bytes, with a space between them.
fn numbers(bytes: &[u8], width: usize) -> String {
    let number = |bytes: &[u8]| bytes.iter().rev().map(|byte| format!("{byte:02x}")).collect();
    bytes.chunks(width).map(number).collect::<Vec<String>>().join(" ")
}

fn characters(bytes: &[u8]) -> String {
    let shown = |&byte: &u8| if (b' '..=b'~').contains(&byte) { char::from(byte) } else { '.' };
    bytes.iter().map(shown).collect()
}

/// `ram()` in rows of `length` bytes. `row` gets each row's address and bytes.
fn rows(length: usize, row: impl Fn(usize, &[u8]) -> String) -> String {
    let addresses = (RAM_START..).step_by(length);
    addresses.zip(ram().chunks(length)).map(|(address, bytes)| row(address, bytes) + "\n").collect()
}

fn j_link() -> String {
    let row = |address, bytes: &[u8]| {
        let values = format!("{}  {}", numbers(&bytes[..8], 1), numbers(&bytes[8..], 1));
        format!("{address:08X} = {}  {}", values.to_uppercase(), characters(bytes))
    };
    format!("J-Link>mem 20000000, 8000\n{}J-Link>", rows(16, row))
}

#[test]
fn j_links_text_column_may_hold_anything() {
    let folder = with_raw();
    folder.write("text", j_link());
    assert_reads_like_raw(&folder, "mem");
}

#[test]
fn a_row_is_found_behind_a_prompt() {
    let folder = with_raw();
    let row = |address, bytes: &[u8]| {
        format!("{address:#x} <app::HEAP>:\t0x{}", numbers(bytes, 4).replace(' ', "\t0x"))
    };
    for prompt in [
        "(gdb) ",
        "(gdb) (gdb) ",
        "--Type <RET> for more, q to quit, c to continue without paging--",
        "> ",
        "\x1b[?2004h\x1b[1;31m(gdb) \x1b[0m",
    ] {
        folder.write("text", format!("{prompt}{}(gdb) quit", rows(16, row)));
        assert_reads_like_raw(&folder, prompt);
    }
}

#[test]
fn probe_rs_is_read_at_every_width_with_or_without_addresses() {
    let folder = with_raw();
    for (width, length) in [(1, 8), (2, 16), (4, 32), (8, 32)] {
        let row = |address, bytes: &[u8]| format!("{address:08x}: {}", numbers(bytes, width));
        folder.write("text", rows(length, row));
        assert_reads_like_raw(&folder, &format!("hex-table of {width}"));
        folder.write("text", numbers(&ram(), width) + "\n");
        assert_reads_like_raw(&folder, &format!("simple-hex of {width}"));
    }
}

#[test]
fn pyocd_is_read_at_every_width() {
    let folder = with_raw();
    for width in [1, 2, 4, 8] {
        let row = |address, bytes: &[u8]| {
            let values = match width {
                1 => bytes.chunks(4).map(|four| numbers(four, 1)).collect::<Vec<_>>().join("  "),
                _ => numbers(bytes, width),
            };
            let high_first: Vec<u8> =
                bytes.chunks(width).flat_map(|word| word.iter().rev().copied()).collect();
            format!("{address:08x}:  {values}    |{}|", characters(&high_first))
        };
        folder.write("text", format!("pyocd> read 0x20000000 32768\n{}", rows(16, row)));
        assert_reads_like_raw(&folder, &format!("width {width}"));
    }
}

#[test]
fn the_real_hex_viewers_are_read_with_their_usual_options() {
    if !has("xxd hexdump") {
        return;
    }
    let folder = with_raw();
    for command in [
        "xxd",
        "xxd -a",
        "xxd -e",
        "xxd -e -g8",
        "xxd -u -g1 -c 12",
        "xxd -g0",
        "xxd -g4 -c 32 -o 0x20000000",
        "xxd -p",
        "hexdump",
        "hexdump -x",
        "hexdump -C",
        "hexdump -Cv",
        "od -Ax -tx1",
        "od -An -v -tx4",
    ] {
        folder.shell(&format!("{command} <raw >text")).success();
        assert_reads_like_raw(&folder, command);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_real_gdb_session_is_read() {
    if !has("gdb") {
        return;
    }
    let folder = with_raw();
    // gdb can show an object file's data without running anything.
    folder.write("ram.s", ".data\n.globl HEAP\nHEAP: .incbin \"raw\"\n");
    folder.shell("cc -c ram.s").success();
    for examine in ["x/32768xb", "x/16384xh", "x/8192xw", "x/4096xg"] {
        // The rows in decimal must not be taken for hex.
        let commands = format!("{examine} &HEAP\\nx/1db (char *)&HEAP + 2\\n");
        folder.shell(&format!("printf '{commands}' | gdb -nx ram.o >text")).success();
        assert_reads_like_raw(&folder, examine);
    }
}

#[test]
fn a_text_dump_reads_the_same_however_it_is_saved() {
    let folder = with_raw();
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    for text in [j_link(), numbers(&ram(), 4)] {
        for (form, bytes) in [
            ("CRLF and a BOM", format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes()),
            ("UTF-16", utf16(&format!("\u{feff}{text}"))),
            ("indented, with blank lines", text.replace('\n', " \n\n    ").into_bytes()),
        ] {
            folder.write("text", bytes);
            assert_reads_like_raw(&folder, form);
        }
    }
}

#[test]
fn a_missing_row_is_named_and_never_filled_in() {
    let folder = with_raw();
    folder.write("whole", j_link());
    for line in [4, 5, 500] {
        folder.shell(&format!("sed {line}d whole >text")).success();
        folder.fails("-s text", 3, if line == 4 { "damaged header" } else { "cut off" });
    }
    folder.fails("-s text", 3, "line 499 is damaged");
    if has("hexdump") {
        folder.shell("hexdump -C raw | sed 's/^00007000  2d/00007000  zz/' >text").success();
        folder.fails("-s text", 3, "cut off");
    }
    folder.write("text", "00000000  00 00\n*\nffffffffffff\n");
    folder.fails("-s text", 3, "over 256 MB");
}

#[test]
fn a_map_in_rows_is_not_taken_for_a_dump() {
    if !has("xxd hexdump") {
        return;
    }
    let folder = Folder::with(&busy(1));
    folder.shell("xxd m >xxd; xxd -p m >plain; hexdump -C m >hexdump").success();
    folder.fails("-s xxd", 3, "gives the map back");
    folder.fails("-s plain", 3, "gives the map back");
    folder.fails("-s hexdump", 3, "If it is a map, give its binary file");
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn text_without_a_signature_never_gives_a_heap(
        pieces in prop::collection::vec(prop::sample::select(vec![
            "0x", "00000010", "ffffffffffffffff", "fffffffffffffffe", ":", " = ", " ", "  ", "\t", "\n",
            "\n*\n", "12", "abcd", "|", "--", "(gdb)", ">", "S1", "\u{e9}", "\x1b[",
        ]), 0..40)
    ) {
        let folder = Folder::new();
        folder.write("text", pieces.concat());
        if let Ok(bytes) = memmanager::dump::read(&folder.path("text")) {
            assert_eq!(bytes, pieces.concat().into_bytes());
        }
    }
}

#[test]
fn where_a_log_shows_memory_twice_the_later_lines_count() {
    let folder = with_raw();
    folder.write("text", format!("20000100 = {}\n{}", ["FF"; 16].join(" "), j_link()));
    assert_reads_like_raw(&folder, "an older row in front");
}

#[test]
fn openocds_telnet_port_may_put_a_nul_behind_the_command() {
    let folder = with_raw();
    let rows = rows(32, |address, bytes| format!("{address:#010x}: {} \r", numbers(bytes, 4)));
    for echo_end in ["\r\n\0", "\r\0\r\n", "\r\0", "\0\r\n"] {
        let banner = b"\xff\xfb\x03\xff\xfb\x01Open On-Chip Debugger\r\n\r";
        let session = format!("> mdw 0x20000000 8192{echo_end}{rows}\r\n\r> ");
        folder.write("text", [banner, session.as_bytes()].concat());
        assert_reads_like_raw(&folder, echo_end);
    }
}

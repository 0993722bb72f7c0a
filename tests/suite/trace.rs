//! The trace reader.

use std::io::{self, Read};

use memmanager::replay::{Action, Op, Trace};
use proptest::prelude::*;

use crate::support::{assert_contains, seeded};

pub fn read(bytes: impl Read) -> Result<Vec<(Op, Action)>, String> {
    let steps = Trace::from_reader(bytes, false)
        .map_err(|error| error.to_string())?
        .map(|step| step.map(|step| (step.op, step.action)));
    steps.collect::<Result<_, _>>().map_err(|error| error.to_string())
}

/// Hands out one byte at a time, so that every boundary falls between two reads.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = buffer.len().min(1);
        self.0.read(&mut buffer[..length])
    }
}

fn valid_ops() -> impl Strategy<Value = Vec<Op>> {
    let id = prop_oneof![0..6u64, u64::MAX - 2..=u64::MAX];
    prop::collection::vec((id, 1..=u64::MAX, any::<bool>()), 1..40).prop_map(|picks| {
        let mut live = std::collections::HashSet::new();
        let op = |(id, size, resizes)| match live.insert(id) {
            true => Op::Allocate { id, size },
            false if resizes => Op::Resize { id, size },
            false => Op::Free { id: live.take(&id).unwrap() },
        };
        picks.into_iter().map(op).collect()
    })
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn a_trace_reads_the_same_however_it_is_saved(
        ops in valid_ops(), header in 0..3usize, ending in 0..3usize, encoding in 0..6usize, habits: [bool; 6]
    ) {
        let mut lines: Vec<String> = vec!["7".into(); 2 * header];
        lines.extend(ops.iter().map(Op::to_string));
        for line in &mut lines {
            if habits[0] { *line = line.replace(' ', "\t").to_uppercase() }
            if habits[1] { *line = format!("  {line} \u{a0}") }
            if habits[2] { *line += "# caf\u{e9}" }
            if habits[3] { *line += "\n" }
        }
        let text = (lines.join("\n") + if habits[4] { "\n" } else { "" }).replace('\n', ["\n", "\r\n", "\r"][ending]);
        let text = if habits[5] && encoding < 3 { format!("\u{feff}{text}") } else { text };
        let bytes: Vec<u8> = match encoding {
            1 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            2 => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            3 => [b"# caf\xe9 \xff\n", text.as_bytes()].concat(),
            _ => text.into_bytes(),
        };
        let steps = read(&bytes[..]).unwrap();
        assert_eq!(steps.iter().map(|step| step.0).collect::<Vec<_>>(), ops);
        assert_eq!(read(Trickle(&bytes)).unwrap(), steps);
    }

    #[test]
    fn any_bytes_give_steps_or_an_error_that_is_safe_to_print(
        bytes in prop::collection::vec(prop_oneof![prop::sample::select(&b"arf 01-\n#"[..]), any::<u8>()], 0..80)
    ) {
        if let Err(message) = read(&bytes[..]) {
            assert!(message.starts_with("line ") && !message.replace("\nWith --lenient", "").contains(['\x1b', '\0', '\r', '\n']));
        }
    }
}

#[test]
fn ids_behave_as_pointers_do_in_c() {
    let hold = |slot, size| Action::Hold { slot, size, alignment: None };
    let steps = [
        ("f -1", Action::Nothing),
        ("f 9", Action::Nothing),
        ("r 5 10", hold(0, 10)),
        ("a 6 0", Action::Nothing),
        ("a 6 4294967296", hold(1, 1 << 32)),
        ("r 5 0", Action::Release { slot: 0 }),
        ("f 5", Action::Nothing),
        ("f 6", Action::Release { slot: 1 }),
        ("a 6 0", Action::Nothing),
        ("f 6", Action::Nothing),
        ("a 6 1", hold(1, 1)),
    ];
    let text = steps.map(|step| step.0).join("\n");
    assert!(read(text.as_bytes()).unwrap().iter().map(|step| step.1).eq(steps.map(|step| step.1)));
}

#[test]
fn a_mistake_is_named_with_its_line_and_text() {
    for (text, message) in [
        ("a 1 5\r\nf 1\r\n\r\nf  1\r\n", "line 4: double free of id 1: `f  1`"),
        ("a 1 5\na 1 6", "line 2: id 1 is allocated twice: `a 1 6`"),
        ("a 1", "line 1: the size is missing: `a 1`"),
        ("f", "line 1: the id is missing"),
        ("a 1 -5", "the size is not a whole number"),
        ("a 1 18446744073709551616", "fits in 64 bits"),
        ("a 1 1 024", "more on the line"),
        ("x 1 5", "line 1: unknown operation"),
        ("1\n2\n3\n4\n5", "line 5: unknown operation"),
        ("a 1 5\n7", "line 2: unknown operation"),
        ("\0\0\0\0", "binary data"),
    ] {
        assert_contains(&read(text.as_bytes()).unwrap_err(), message);
    }
}

#[test]
fn a_terminals_colour_codes_make_no_difference() {
    for (plain, word) in [
        ("# first\na 1 50\nf 1", "a 1"),
        ("--7-- malloc(8) = 0x40\n--7-- malloc(50) = 0x80", "malloc"),
        ("p->malloc(50) = 0x80", "malloc"),
        ("@ p:[0x1] + 0x80 0x32", "0x80"),
    ] {
        let coloured = plain.replace(word, &format!("\x1b[01;31m\x1b[K{word}\x1b[m\x1b[K"));
        assert_eq!(read(coloured.as_bytes()).unwrap(), read(plain.as_bytes()).unwrap());
    }
}

#[test]
fn a_line_over_4_kb_is_refused_without_reading_on() {
    assert_eq!(read("#".repeat(4096).as_bytes()), Ok(vec![]));
    assert_contains(&read("#".repeat(4097).as_bytes()).unwrap_err(), "longer than 4096");
    assert_contains(
        &read(b"f 1\n".chain(io::repeat(b'#'))).unwrap_err(),
        "line 2: the line is longer",
    );
}

//! Writes each fault of a source as a program that stops at it.

use std::io;
use std::path::Path;

use super::Source;
use super::stage::Stage;
use crate::command::audit::failure::Failure;
use crate::command::audit::{Finding, keep};
use crate::command::text::{quoted, quoted_word};

const SUPPORT_FOLDER: &str = "memMapMgr-driver";

impl Source<'_> {
    /// Returns the command that builds each program.
    pub fn keep(&self, findings: &[Finding], folder: &Path) -> io::Result<Vec<String>> {
        let folder = &std::path::absolute(folder)?;
        keep::prepare(folder)?;
        if findings.is_empty() {
            return Ok(Vec::new());
        }
        let stage = Stage::lay_out(&folder.join(SUPPORT_FOLDER), &self.recipe.submission)?;
        let write = |(number, Finding { failure, .. }): (usize, &Finding)| {
            let path = keep::path(folder, number, self.recipe.ending());
            let heap_size =
                Some(failure.transcript.heap_size).filter(|size| self.resized.contains_key(size));
            let arguments = self.recipe.arguments(&stage, &path, "kept.c", heap_size);
            let compiler = self.recipe.compiler.command.iter().map(|word| quoted_word(word));
            let words: Vec<String> = compiler
                .chain(arguments.iter().map(|word| quoted_word(&word.to_string_lossy())))
                .collect();
            let script = keep::path(folder, number, "sh");
            keep::write(
                &script,
                &format!("# {}: builds fault{number}\n{}\n", keep::MARK, words.join(" ")),
            )?;
            let includes = stage.includes(self.recipe.is_resized(heap_size));
            keep::write(&path, &program(number, failure, &words.join(" "), &includes))?;
            Ok(format!("sh {} && gdb {}", quoted(&script), quoted(&path.with_extension(""))))
        };
        (1..).zip(findings).map(write).collect()
    }
}

fn program(number: usize, failure: &Failure, build: &str, includes: &str) -> String {
    let Failure { transcript, verdict, location } = failure;
    let place = location.as_ref().map_or(String::new(), |line| format!(", at {line}"));
    let mut lines = transcript.script.clone();
    lines.push("audit_check_data();".into());
    lines.extend(verdict.check.iter().map(|condition| format!("AUDIT_EXPECT({condition});")));
    if verdict.chunks.is_some() {
        lines.push(
            "audit_write_file(\"fault.map\", myMemory, 65536); /* for memMapMgr --check and -s */"
                .into(),
        );
    }
    // Each comment ends in a full stop or in a path of ours, so that no backslash can continue it.
    format!(
        "// {}.\n// {}{place}.\n//\n// fault{number}.sh builds it, with:\n// {build}\n{includes}#include \"driver/kept.h\"\n\nint main(void) {{\n    audit_watching = 1;\n    {}\n    return 0;\n}}\n",
        keep::MARK,
        verdict.message,
        lines.join("\n    ")
    )
}

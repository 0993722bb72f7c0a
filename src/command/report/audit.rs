//! What `--audit` prints.

use std::fmt;

use serde_json::{Value, json};

use super::{Report, chunk_cell, chunk_json};
use crate::command::audit::{Audit, Finding, MAP_NAME, Pointer, Verdict};
use crate::command::diff::side_by_side;
use crate::command::text::{count, quoted, shown};

impl Audit {
    fn command_lines(&self, finding: &Finding) -> Vec<String> {
        let program = quoted(&self.program);
        let commands = finding.failure.commands.iter();
        commands.map(|command| format!("{program} {}", command.arguments().join(" "))).collect()
    }
}

impl fmt::Display for Audit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (number, finding) in (1..).zip(&self.findings) {
            let verdict = &finding.failure.verdict;
            writeln!(f, "Fault {number}: {}", verdict.message)?;
            writeln!(
                f,
                "Found by \"{}\". The last of these commands is at fault:\n",
                finding.case
            )?;
            for line in self.command_lines(finding) {
                writeln!(f, "    {line}")?;
            }
            if finding.needs_data {
                writeln!(
                    f,
                    "\nIt only showed with data in the regions. After each -a, fill the new one:"
                )?;
                writeln!(f, "memMapMgr --write {MAP_NAME} -p ADDRESS --text TEXT")?;
            }
            writeln!(f)?;
            if !verdict.found.is_empty() {
                chunk_table(f, verdict)?;
            }
        }
        let outcome = match self.findings.len() {
            0 => "passed".into(),
            faults => format!("FAILED with {}", count(faults, "fault")),
        };
        let pointer = match self.pointer {
            Pointer::Address => "the region's address",
            Pointer::ChunkStart => "the chunk's start",
        };
        writeln!(
            f,
            "{}: {outcome} ({}, {}, {}; -p is {pointer})",
            shown(&self.program),
            count(self.directed_cases, "directed case"),
            count(self.random_runs, "random run"),
            count(self.commands_run, "command"),
        )
    }
}

fn chunk_table(f: &mut fmt::Formatter<'_>, verdict: &Verdict) -> fmt::Result {
    writeln!(f, "    Chunk at  {:20}  Found", "Expected")?;
    for (start, [expected, found]) in
        side_by_side(verdict.expected.iter().copied(), verdict.found.iter().copied())
    {
        let mark = if expected == found { ' ' } else { '!' };
        writeln!(f, "  {mark} {start:8}  {:20}  {}", chunk_cell(expected), chunk_cell(found))?;
    }
    writeln!(f)
}

impl Report for Audit {
    fn json(&self) -> Value {
        let failures = self.findings.iter().map(|finding| {
            let verdict = &finding.failure.verdict;
            json!({
                "commands": self.command_lines(finding),
                "fault": verdict.message,
                "needs_data": finding.needs_data,
                "expected": Value::from_iter(verdict.expected.iter().copied().map(chunk_json)),
                "found": Value::from_iter(verdict.found.iter().copied().map(chunk_json)),
            })
        });
        json!({
            "passed": self.findings.is_empty(),
            "pointer": if self.pointer == Pointer::Address { "address" } else { "chunk" },
            "commands_run": self.commands_run,
            "failures": Value::from_iter(failures),
        })
    }
}

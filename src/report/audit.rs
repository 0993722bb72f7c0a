//! What `--audit` prints for one allocator, the *subject*, as text and as JSON.
//!
//! A subject is either a source file whose functions are called, or a program that is run with
//! commands. A *finding* is a broken rule with the calls that show it, and is a fault or a warning.

use std::fmt;

use serde_json::{Value, json};

use super::suspects::{suspects_json, write_harm, write_suspects};
use super::traces::{trace_json, write_traces};
use super::{Report, chunk_cell, chunk_json};
use crate::audit::{
    Audit, Chunks, Command, Coverage, Finding, Frame, MAP_NAME, Pointer, Returned, Rule,
};
use crate::input::text::{count, quoted, shown};
use crate::maps::diff::side_by_side;
use crate::memmanager::{Chunk, Fault};

/// The text shows this many faults in full. Later ones get only their headlines, since they often
/// follow from the first ones.
const FAULTS_IN_FULL: usize = 3;
/// The audit cannot always shorten a finding's list of calls. The text shows this many from the end of
/// the list, and `--json` has them all.
const MOST_COMMANDS_SHOWN: usize = 60;
/// If a stack has more callers than this, the text leaves out the ones in the middle.
const MOST_CALLERS_SHOWN: usize = 8;
/// The text names this many stretches of lines that never ran.
const MOST_STRETCHES_SHOWN: usize = 20;

impl fmt::Display for Audit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let subject = shown(&self.subject);
        for settings in &self.settings {
            writeln!(f, "{subject}: {settings}")?;
        }
        if !self.settings.is_empty() {
            writeln!(f)?;
        }

        let faults = self.faults().count();
        for (number, fault) in (1..).zip(self.faults()) {
            writeln!(f, "Fault {number}: {}", headline(fault))?;
            if number <= FAULTS_IN_FULL {
                self.write_details(f, fault)?;
            } else if number == faults {
                writeln!(f, "--json has the calls that show each of these.\n")?;
            }
        }
        for (number, warning) in (1..).zip(self.warnings()) {
            writeln!(f, "Warning {number}: {}", headline(warning))?;
            self.write_details(f, warning)?;
        }
        if !self.passed() {
            for guess in self.choices.iter().filter(|choice| choice.reason.is_guess()) {
                writeln!(f, "Guessed: {}.", guess.sentence())?;
            }
        }
        write!(f, "{}", Summary(self))?;
        if faults > 0 {
            writeln!(
                f,
                "One bug can show in several ways, or hide another: mend one and audit again."
            )?;
        }
        Ok(())
    }
}

/// The end of a report: the notes, the verdict, and what the verdict rests on.
pub(super) struct Summary<'a>(pub &'a Audit);

impl fmt::Display for Summary<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let audit = self.0;
        let subject = shown(&audit.subject);
        write_traces(f, &audit.traces)?;
        for note in &audit.notes {
            writeln!(f, "Note: {note}.")?;
        }

        let directed = count(audit.directed_cases, "directed case");
        let random = count(audit.random_runs, "random run");
        let calls = match audit.pointer {
            Some(Pointer::Address) => {
                count(audit.commands_run, "command") + "; -p is the region's address"
            }
            Some(Pointer::ChunkStart) => {
                count(audit.commands_run, "command") + "; -p is the chunk's start"
            }
            None => count(audit.commands_run, "call"),
        };
        writeln!(f, "{subject}: {} ({directed}, {random}, {calls})", audit.outcome())?;
        write_coverage(f, &audit.coverage)?;
        writeln!(f, "Not checked: {}.", audit.unchecked.join(", "))?;
        Ok(())
    }
}

impl Audit {
    /// The verdict in a few words, such as "FAILED with 2 faults and 1 warning".
    pub(super) fn outcome(&self) -> String {
        let mut counts = Vec::new();
        for (number, noun) in
            [(self.faults().count(), "fault"), (self.warnings().count(), "warning")]
        {
            if number > 0 {
                counts.push(count(number, noun));
            }
        }
        let verdict = if self.passed() { "passed" } else { "FAILED" };
        let mut outcome = String::from(verdict);
        if !counts.is_empty() {
            outcome += &format!(" with {}", counts.join(" and "));
        }
        if self.passed() && !self.left_out.is_empty() {
            let names: Vec<&str> = self.left_out.iter().map(|rule| rule.name()).collect();
            outcome += &format!(", without {}", names.join(" and "));
        }
        let failed = self.traces.iter().filter(|trace| trace.failure.is_some()).count();
        if failed > 0 {
            outcome += &format!("; {failed} of {} did not pass", count(self.traces.len(), "trace"));
        }
        outcome
    }

    /// Writes all that follows a finding's headline.
    fn write_details(&self, f: &mut fmt::Formatter<'_>, finding: &Finding) -> fmt::Result {
        if finding.is_a_missing_function() {
            return writeln!(f);
        }
        // Only a program has a `-p` option, so `pointer` is `None` for a source.
        let is_program = self.pointer.is_some();
        write_harm(f, self, finding)?;
        write_callers(f, &finding.stack)?;
        if let Some(refusal) = &finding.system_refusal {
            let when = if refusal.in_last_call {
                "had just refused it memory"
            } else {
                "had refused it memory in an earlier call"
            };
            let place = refusal
                .asked_at
                .as_ref()
                .map_or(String::new(), |frame| format!(", at {}", frame.place()));
            writeln!(f, "The system {when}{place}.")?;
        }
        if let Some(origin) = &finding.origin {
            writeln!(f, "{origin}")?;
        }
        write_suspects(f, self, finding)?;

        let setting =
            finding.transcript.setting.as_ref().map_or(String::new(), |text| format!("; {text}"));
        let ending = if is_program { "commands is at fault" } else { "calls shows it" };
        writeln!(f, "Found by \"{}\"{setting}. The last of these {ending}:\n", finding.case)?;
        write_commands(f, &finding.transcript.commands)?;

        if finding.intermittent {
            writeln!(
                f,
                "\nIt did not show every time. Look for memory that is read before it is set."
            )?;
        } else if finding.needs_data && is_program {
            writeln!(
                f,
                "\nIt only showed with data in the regions. After each -a, fill the new one:"
            )?;
            writeln!(f, "memMapMgr --write {MAP_NAME} -p ADDRESS --text TEXT")?;
        } else if finding.needs_data {
            writeln!(f, "\nIt only showed with data in the regions, so fill each new one.")?;
        }
        if !finding.also_showed.is_empty() {
            writeln!(f, "\nThese most likely have the same cause:")?;
        }
        for other in &finding.also_showed {
            writeln!(f, "  {}", headline(other))?;
        }
        let skippable = skippable_rules(finding);
        if !skippable.is_empty() {
            writeln!(
                f,
                "\nIf that is by design, or not asked of you: --skip {}",
                skippable.join(" or --skip ")
            )?;
        }
        writeln!(f)?;

        if let Some(chunks) = &finding.violation.chunks
            && !chunks.found.is_empty()
        {
            write_chunk_table(f, chunks)?;
        }
        if let Some(script) = &finding.kept {
            write!(f, "To step through it: sh {}", quoted(script))?;
            if !is_program {
                write!(f, " && gdb {}", quoted(&script.with_extension("")))?;
            }
            writeln!(f, "\n")?;
        }
        Ok(())
    }
}

/// Writes the calls, with what each one returned beside it.
fn write_commands(f: &mut fmt::Formatter<'_>, commands: &[Command]) -> fmt::Result {
    let hidden = commands.len().saturating_sub(MOST_COMMANDS_SHOWN);
    if hidden > 0 {
        writeln!(f, "    ({hidden} earlier ones, which --json has)")?;
    }
    let shown = &commands[hidden..];
    let width = shown.iter().map(|command| command.text.chars().count()).max().unwrap_or(0);
    for command in shown {
        writeln!(f, "    {}", with_result(command, width))?;
    }
    Ok(())
}

/// A call, with what it returned in a comment. The comment starts after `width` characters.
pub(super) fn with_result(Command { text, returned }: &Command, width: usize) -> String {
    match returned {
        Some(Returned::Offset(offset)) => format!("{text:width$}  // offset {offset}"),
        Some(Returned::Null) => format!("{text:width$}  // NULL"),
        Some(Returned::Elsewhere) | None => text.clone(),
    }
}

/// Writes a line such as "Lines run: 118 of 122. Never ran: mm.c:131-133, 140."
fn write_coverage(f: &mut fmt::Formatter<'_>, coverage: &Coverage) -> fmt::Result {
    let lines: Vec<(&(String, u32), &bool)> = coverage.0.iter().collect();
    if lines.is_empty() {
        return Ok(());
    }
    let mut stretches: Vec<String> = Vec::new();
    let mut last_file = "";
    for stretch in lines.chunk_by(|a, b| a.0.0 == b.0.0 && a.1 == b.1) {
        let ((file, first), has_run) = stretch[0];
        let ((_, last), _) = stretch[stretch.len() - 1];
        if !has_run {
            let name = if file == last_file { String::new() } else { format!("{file}:") };
            let end = if first == last { String::new() } else { format!("-{last}") };
            stretches.push(format!("{name}{first}{end}"));
            last_file = file;
        }
    }
    write!(f, "Lines run: {} of {}.", lines.len() - coverage.never_ran().count(), lines.len())?;
    if stretches.len() > MOST_STRETCHES_SHOWN {
        stretches.truncate(MOST_STRETCHES_SHOWN);
        stretches.push("and more, which --json has".into());
    }
    if !stretches.is_empty() {
        write!(f, " Never ran: {}.", stretches.join(", "))?;
    }
    writeln!(f)
}

/// A finding in one line: where, what, and under which rule.
pub(super) fn headline(finding: &Finding) -> String {
    let place = finding.stack.first().map_or(String::new(), |frame| format!("{}: ", frame.place()));
    let how_often = if finding.intermittent { " (intermittent)" } else { "" };
    format!("{place}{}{how_often} [{}]", finding.message(), finding.violation.rule.name())
}

/// The rules to suggest for `--skip`, in case the finding is not a bug in the user's eyes.
fn skippable_rules(finding: &Finding) -> Vec<&'static str> {
    let rule = finding.violation.rule;
    let mut names = Vec::new();
    if rule.may_be_by_design() {
        names.push(rule.name());
    }
    // A course may not ask for realloc, and an unfinished realloc can break any rule.
    if finding.transcript.has_realloc && rule != Rule::Realloc {
        names.push(Rule::Realloc.name());
    }
    names
}

/// Writes the innermost function of `stack`, and its callers. It writes nothing if there are no callers,
/// because the headline already gives the place.
fn write_callers(f: &mut fmt::Formatter<'_>, stack: &[Frame]) -> fmt::Result {
    let [innermost, callers @ ..] = stack else {
        return Ok(());
    };
    if callers.is_empty() {
        return Ok(());
    }
    writeln!(f, "  in {}", innermost.function)?;
    let first_hidden = MOST_CALLERS_SHOWN / 2;
    let hidden = first_hidden..first_hidden + callers.len().saturating_sub(MOST_CALLERS_SHOWN);
    for (index, frame) in callers.iter().enumerate() {
        if !hidden.contains(&index) {
            writeln!(f, "  called by {} at {}", frame.function, frame.place())?;
        } else if index == hidden.start {
            writeln!(f, "  ({} more)", hidden.len())?;
        }
    }
    Ok(())
}

/// Writes the expected chunks beside those that were found, and marks each wrong row with `!`.
fn write_chunk_table(f: &mut fmt::Formatter<'_>, chunks: &Chunks) -> fmt::Result {
    let describe = |fault: Fault| {
        let right = fault.expected().map_or(String::new(), |value| format!(", not {value}"));
        format!("the word at {} is {}{right}", fault.offset(), fault.found())
    };
    // The damaged word is shown in the row of the chunk that holds it, or else in a row of its own.
    let mut damage_to_show = chunks.damage;
    writeln!(f, "    Chunk at  {:20}  Found", "Expected")?;
    for (start, [expected, found]) in
        side_by_side(chunks.expected.iter().copied(), chunks.found.iter().copied())
    {
        let is_in_this_chunk = |fault: &mut Fault| {
            found.is_some_and(|chunk| (start..chunk.end()).contains(&fault.offset()))
        };
        let damage = damage_to_show.take_if(is_in_this_chunk);
        let mark = if expected == found && damage.is_none() { ' ' } else { '!' };
        let damage = damage.map_or(String::new(), |fault| format!("; {}", describe(fault)));
        writeln!(
            f,
            "  {mark} {start:8}  {:20}  {}{damage}",
            chunk_cell(expected),
            chunk_cell(found)
        )?;
    }
    if let Some(fault) = damage_to_show {
        writeln!(f, "  ! {:8}  {:20}  {}", "", "", describe(fault))?;
    }
    writeln!(f)
}

fn finding_json(audit: &Audit, finding: &Finding) -> Value {
    let Finding { transcript, violation, stack, .. } = finding;
    let list = |chunks: &[Chunk]| Value::from_iter(chunks.iter().copied().map(chunk_json));
    json!({
        "rule": violation.rule.name(),
        "commands": Value::from_iter(transcript.commands.iter().map(|command| command.text.as_str())),
        "fault": finding.message(),
        "location": stack.first().map(Frame::place),
        "stack": Value::from_iter(stack.iter().map(Frame::place)),
        "suspects": suspects_json(audit, finding),
        "origin": finding.origin,
        "also_showed": Value::from_iter(finding.also_showed.iter().map(|other| finding_json(audit, other))),
        "memory_refused": finding.system_refusal.as_ref().map(|refusal| json!({
            "in_last_call": refusal.in_last_call,
            "location": refusal.asked_at.as_ref().map(Frame::place),
        })),
        "setting": transcript.setting,
        "needs_data": finding.needs_data,
        "intermittent": finding.intermittent,
        "expected": list(violation.chunks.as_ref().map_or(&[], |chunks| &chunks.expected)),
        "found": list(violation.chunks.as_ref().map_or(&[], |chunks| &chunks.found)),
    })
}

impl Report for Audit {
    fn json(&self) -> Value {
        json!({
            "passed": self.passed(),
            "interface": self.interface,
            "pointer": self.pointer.map(|pointer| if pointer == Pointer::Address { "address" } else { "chunk" }),
            "commands_run": self.commands_run,
            "failures": Value::from_iter(self.faults().map(|finding| finding_json(self, finding))),
            "warnings": Value::from_iter(self.warnings().map(|finding| finding_json(self, finding))),
            "traces": Value::from_iter(self.traces.iter().map(trace_json)),
            "never_ran": Value::from_iter(self.coverage.never_ran()),
            "unchecked": self.unchecked,
            "notes": self.notes,
            "choices": Value::from_iter(self.choices.iter().map(|choice| json!({
                "choice": choice.value,
                "basis": choice.reason.basis.name(),
                "reason": choice.reason.why,
            }))),
        })
    }
}

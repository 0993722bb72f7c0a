//! Writes each finding of a source as a C program that stops at it. Also leaves each guessed adapter,
//! for the user to edit.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::{fs, io};

use super::portable::Portable;
use super::{MARK, prepare, shell_line, with_file_names, write_new};
use crate::audit::build::Commands;
use crate::audit::discover::context::BuildContext;
use crate::audit::model::finding::{Finding, Symptom};
use crate::audit::model::{Audit, AuditError};
use crate::audit::runner::source::SourceSubject;
use crate::audit::setup::adapter;
use crate::audit::setup::interface::Interface;
use crate::input::text::{quoted, quoted_word, shown};

/// `subjects` are the allocators of one file, in the order by which the findings number them.
pub fn keep(
    context: &BuildContext<'_>,
    subjects: &[SourceSubject<'_>],
    audit: &mut Audit,
    folder: &Path,
) -> Result<(), AuditError> {
    let folder = &std::path::absolute(folder).map_err(AuditError::Keep)?;
    prepare(folder).map_err(AuditError::Keep)?;
    for (number, subject) in (1..).zip(subjects).filter(|(_, subject)| subject.setup().is_guessed())
    {
        let note = keep_adapter(context, &subject.setup().interface, number, folder);
        audit.note(note.map_err(AuditError::Keep)?);
    }
    if audit.findings.is_empty() {
        return Ok(());
    }

    let commands_for = |finding: &Finding| {
        let subject = &subjects[finding.allocator];
        subject.built.build.standalone_commands(subject.built_size(finding.transcript.heap_size))
    };
    let builds: Vec<Commands> = audit.findings.iter().map(commands_for).collect();
    let portable = Portable::of(context, &builds)?;
    portable.copy_into(folder).map_err(AuditError::Keep)?;
    for ((name, finding), commands) in with_file_names(&mut audit.findings).into_iter().zip(&builds)
    {
        let executable = folder.join(&name);
        let script = executable.with_extension("sh");
        let text = program(&name, finding, &commands.unit_text, &subjects[finding.allocator]);
        build_script(&name, context, commands, &portable)
            .and_then(|bytes| write_new(&script, &bytes))
            .and_then(|()| {
                write_new(&executable.with_extension(context.extension()), text.as_bytes())
            })
            .map_err(AuditError::Keep)?;
        finding.kept = Some(script);
    }
    Ok(())
}

/// A shell script that builds the program `name` as the audit built the subject, wherever its folder is.
fn build_script(
    name: &str,
    context: &BuildContext<'_>,
    commands: &Commands,
    portable: &Portable,
) -> io::Result<Vec<u8>> {
    let mut script =
        format!("# {MARK}: builds {name}\nset -e\ncd -- \"$(dirname -- \"$0\")\"\n").into_bytes();
    let source = Path::new(name).with_extension(context.extension());
    let renamed = [(&*commands.unit, &*source), (&*commands.executable, Path::new(name))];
    for arguments in commands.compile.iter().chain([&commands.harness, &commands.link]) {
        let arguments = portable.arguments(arguments, &renamed);
        let compiler = context.compiler.command.iter().map(OsStr::new);
        script.extend(shell_line(compiler.chain(arguments.iter().map(OsString::as_os_str)))?);
    }
    Ok(script)
}

/// The C program that makes a finding's calls, and aborts if the fault is still there.
fn program(name: &str, finding: &Finding, unit_text: &str, subject: &SourceSubject<'_>) -> String {
    let Finding { transcript, violation, stack, .. } = finding;
    let mut lines = Vec::new();
    if violation.symptom == Symptom::Undefined {
        lines.push("audit_stops_at = AUDIT_UNDEFINED;".into());
    }
    lines.extend(transcript.script.clone());
    lines.push("audit_check_data();".into());
    if let Some(condition) = &violation.check {
        lines.push(format!("AUDIT_EXPECT({condition});"));
    }
    if violation.chunks.is_some() {
        lines.push(
            "audit_write_file(\"fault.map\", myMemory, 65536); /* for memMapMgr --check and -s */"
                .into(),
        );
    }

    let message = &violation.message;
    let place = stack.first().map_or(String::new(), |frame| format!(", at {}", frame.place()));
    let heap_size = transcript.heap_size;
    let limit = subject.supply_limit(heap_size);
    let body = lines.join("\n    ");
    // The comment ends in a full stop, since a backslash at its end would continue it.
    format!(
        "\
// {MARK}; {name}.sh builds it.
// {message}{place}.
{unit_text}#include \"harness/standalone.h\"

size_t audit_heap_size(void) {{ return {heap_size}; }}
size_t audit_limit(void) {{ return {limit}; }}

int main(void) {{
    audit_watching = 1;
    {body}
    return 0;
}}
"
    )
}

/// Writes the adapter that the audit generated, and returns a note for the report. An adapter that is
/// there already may have been edited, so it stays.
fn keep_adapter(
    context: &BuildContext<'_>,
    interface: &Interface,
    number: usize,
    folder: &Path,
) -> io::Result<String> {
    let can_be_included = |path: &&str| {
        let has_both_delimiters = path.contains('"') && path.contains('>');
        !has_both_delimiters && !path.contains(char::is_control)
    };
    let Some(source) = context.submission.files[0].0.to_str().filter(can_be_included) else {
        return Ok("the adapter was not kept, since no #include can name the source's path".into());
    };
    let name = if number == 1 { "adapter".into() } else { format!("adapter{number}") };
    let path = folder.join(name).with_extension(context.extension());
    let text = adapter::includes(source, &[], interface) + &adapter::text(interface);
    if !path.exists() {
        write_new(&path, text.as_bytes())?;
    }

    let flags = context.flags.words().cloned();
    let sources = context.flags.sources.iter().map(|source| shown(source));
    let words: Vec<String> = flags.chain(sources).map(|word| quoted_word(&word)).collect();
    let cflags = if words.is_empty() {
        String::new()
    } else {
        format!(" --cflags={}", quoted_word(&words.join(" ")))
    };
    let state = if fs::read(&path)? == text.as_bytes() {
        "kept for editing"
    } else {
        "there already, and was left as it is"
    };
    Ok(format!("the adapter is {state}: `memMapMgr --audit {}{cflags}`", quoted(&path)))
}

//! Compiles the source by itself, to learn which functions and classes it has.

use std::fs;

use super::classes;
use super::context::{BuildContext, Compiled, Dialect};
use crate::audit::model::AuditError;
use crate::audit::model::choice::Reason;
use crate::audit::setup::courses::COURSES;

/// These make a C++ compiler describe the classes and the inline functions that nothing uses.
const GCC_KEEPS_ALL: &str =
    "-fno-eliminate-unused-debug-types -femit-class-debug-always -fkeep-inline-functions";
const CLANG_KEEPS_ALL: &str =
    "-fno-eliminate-unused-debug-types -fstandalone-debug -femit-all-decls";

/// Compiles the source, whatever its name ends in. The inner error holds the compiler's first errors.
pub fn compile(context: &BuildContext<'_>) -> Result<Result<Compiled, String>, AuditError> {
    let flags = ["-x", context.language(), "-Wunused-function"].map(String::from);
    let object = context.folder.harness().join("alone.o");
    context.compile(&context.folder.source(), &object, Dialect::Usual, &flags)
}

/// Compiles the source again, so that the result has what the compiler dropped as unused. If that
/// fails, `first` will do.
pub fn with_unused_parts(
    context: &BuildContext<'_>,
    first: Compiled,
) -> Result<Compiled, AuditError> {
    let mut flags = "";
    // Each of these is a text to put behind the source.
    let mut endings: Vec<String> = Vec::new();
    if context.is_cxx {
        flags = if context.identity.is_clang { CLANG_KEEPS_ALL } else { GCC_KEEPS_ALL };
        endings = vec![classes::trial_uses(&context.submission.code), String::new()];
        endings.dedup();
    } else {
        // clang drops a static function that nothing calls, such as a self-check, but names it in a
        // warning. A table then uses each such function.
        let warnings = first.warnings.split("unused function '").skip(1);
        let names = warnings.filter_map(|warning| warning.split('\'').next());
        let table: String = names.map(|name| format!("(void *){name}, ")).collect();
        if !table.is_empty() {
            endings.push(format!("void *audit_unused[] = {{{table}}};\n"));
        }
    }

    let flags: Vec<String> = flags.split_whitespace().map(String::from).collect();
    let object = context.folder.harness().join("alone.o");
    let wrapper = object.with_extension(context.extension());
    for ending in endings {
        fs::write(&wrapper, context.folder.include(false) + &ending).map_err(AuditError::Folder)?;
        if let Ok(whole) = context.compile_in(first.dialect, &wrapper, &object, &flags)? {
            return Ok(whole);
        }
    }
    Ok(first)
}

/// Compiles the source, and adds the flags that this shows it to need. If nothing says how wide a
/// pointer is, and the source shows signs of being written for 32 bits, that is `-m32`.
pub fn compile_and_adjust_flags(
    context: &mut BuildContext<'_>,
    notes: &mut Vec<String>,
) -> Result<Compiled, AuditError> {
    let mut first = compile(context)?;
    // The audit's flags drop the keyword `inline`, so even an unused inline function is assembled. In
    // a kernel's header, that may be assembly for another processor, so the keyword is put back if the
    // assembler fails. Its messages say "Error", and the compiler's say "error".
    if first.as_ref().is_err_and(|errors| errors.contains(": Error: ")) {
        let reason = Reason::read("an inline function of its own does not assemble here");
        context.flags.chosen.push(reason.chooses("-Uinline".into()));
        first = compile(context)?;
    }
    let diagnostics = match &first {
        Ok(compiled) => &compiled.warnings,
        Err(errors) => errors,
    };
    let cast_warnings = ["pointer-to-int-cast", "loses precision", "loses information"];
    let casts_pointers = cast_warnings.iter().any(|words| diagnostics.contains(words));
    let mut types = COURSES.iter().filter_map(|course| course.type_of_32_bit_edition);
    let sign = match types.find(|name| context.submission.code.mentions(name)) {
        _ if casts_pointers => Some("casts pointers to 32 bits".into()),
        Some(name) => Some(format!("has the {name} of the 32-bit malloc lab")),
        None => None,
    };

    if let Some(sign) = sign
        && context.flags.width_is_open
    {
        if context.compiler.try_flags(&["-m32".into()])?.is_ok() {
            context.flags.chosen.push(Reason::guessed(format!("it {sign}")).chooses("-m32".into()));
            if let Ok(narrow) = compile(context)? {
                return Ok(narrow);
            }
            context.flags.chosen.pop();
        } else {
            notes.push(format!(
                "it {sign}, but was built without -m32, which this compiler lacks (on x86, install gcc-multilib): a fault may be no more than that"
            ));
        }
    } else if casts_pointers {
        notes.push("it casts pointers to 32 bits; if it is 32-bit code, add --cflags=-m32".into());
    }
    first.map_err(|errors| context.does_not_compile(&errors))
}

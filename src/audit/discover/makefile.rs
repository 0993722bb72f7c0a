//! Reads from a Makefile the flags that change what a source means. The Makefile is never run.

use std::collections::HashMap;
use std::path::Path;

use crate::audit::toolchain::c_text;

const NAMES: [&str; 3] = ["GNUmakefile", "makefile", "Makefile"];
/// These two limits stop a variable that expands to itself, or to ever more.
const MOST_EXPANSIONS: usize = 200;
const LONGEST_VALUE: usize = 1 << 16;
/// Courses put these flags in a recipe or under a condition, so they count wherever they stand.
const ANYWHERE: [&str; 3] = ["-m32", "-DDRIVER", "-DMAX_HEAP_SIZE"];

/// Reads the Makefile in the source's folder, or in the one above if the folder has a name like `src`.
/// Returns `None` if there is no Makefile.
pub fn flags(folder: &Path, is_cxx: bool) -> Option<Vec<String>> {
    let above = folder
        .parent()
        .filter(|_| ["src", "srcs", "source", "sources"].iter().any(|name| folder.ends_with(name)));
    [folder].into_iter().chain(above).find_map(|folder| {
        let bytes = NAMES.iter().find_map(|name| c_text::read(&folder.join(name)).ok())?;
        Some(flags_in(&String::from_utf8_lossy(&bytes), folder, is_cxx))
    })
}

fn flags_in(text: &str, folder: &Path, is_cxx: bool) -> Vec<String> {
    let text = text
        .trim_start_matches('\u{feff}')
        .replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace("\\\n", " ");
    let text = with_round_brackets(&text);
    let lines: Vec<&str> = text.lines().filter_map(|line| line.split('#').next()).collect();
    let mut variables = variables(&lines);
    // An include folder is looked for from the Makefile's own, so that is where these two point.
    variables.entry("CURDIR").or_insert(".".into());
    variables.entry("PWD").or_insert(".".into());
    let main = if is_cxx {
        "$(CXX) $(CXXFLAGS) $(CPPFLAGS) $(CFLAGS)"
    } else {
        "$(CC) $(CPPFLAGS) $(CFLAGS)"
    };
    let main = joined(words(&expand(main, &variables)));
    let mut flags: Vec<String> =
        main.iter().filter_map(|word| safe_flag(word, folder, is_cxx)).collect();
    for wanted in ANYWHERE {
        let lines = lines.iter().filter(|line| line.contains(wanted));
        let mut all = lines.flat_map(|line| words(&expand(line, &variables).replace("=-", "= -")));
        if !flags.iter().any(|flag| without_value(flag) == wanted) {
            flags.extend(all.find(|word| without_value(word) == wanted && !word.ends_with('=')));
        }
    }
    flags
}

/// Turns each `${NAME}` into `$(NAME)`, which means the same to make.
fn with_round_brackets(text: &str) -> String {
    let mut parts = text.split("${");
    let mut result = parts.next().unwrap_or_default().to_string();
    for part in parts {
        result += "$(";
        result += &part.replacen('}', ")", 1);
    }
    result
}

/// A flag without its `=VALUE`, by which two definitions of one macro are equal.
pub fn without_value(flag: &str) -> &str {
    flag.split('=').next().unwrap_or_default()
}

fn words(text: &str) -> Vec<String> {
    shlex::split(text).unwrap_or_else(|| text.split_whitespace().map(Into::into).collect())
}

/// Joins each `-D`, `-U` and `-I` that stands alone with the word after it.
fn joined(words: Vec<String>) -> Vec<String> {
    let mut joined: Vec<String> = Vec::new();
    for word in words {
        match joined.last_mut() {
            Some(last) if ["-D", "-U", "-I"].contains(&last.as_str()) => *last += &word,
            _ => joined.push(word),
        }
    }
    joined
}

/// The values of the variables. Assignments under a condition, in a recipe, or for one target only, are
/// left out.
fn variables<'a>(lines: &[&'a str]) -> HashMap<&'a str, String> {
    let mut variables: HashMap<&str, String> = HashMap::new();
    let mut conditions: usize = 0;
    for line in lines {
        match line.split_whitespace().next() {
            Some("ifeq" | "ifneq" | "ifdef" | "ifndef") => conditions += 1,
            Some("endif") => conditions = conditions.saturating_sub(1),
            _ => {}
        }
        let Some((left, value)) =
            line.split_once('=').filter(|_| conditions == 0 && !line.starts_with('\t'))
        else {
            continue;
        };
        let mut name = left.trim_end_matches(['+', ':', '?']).trim();
        for keyword in ["override ", "export ", "override "] {
            name = name.trim_start_matches(keyword).trim_start();
        }
        let old = variables.entry(name).or_default();
        *old = match left.chars().last() {
            Some('+') => std::mem::take(old) + " " + value,
            Some('?') if !old.is_empty() => continue,
            _ => value.trim().replacen(&format!("$({name})"), old, 1),
        };
    }
    variables
}

/// Replaces each `$(NAME)` by its value, innermost first.
fn expand(text: &str, variables: &HashMap<&str, String>) -> String {
    let mut text = text.to_string();
    for _ in 0..MOST_EXPANSIONS {
        let Some((before, rest)) = text.rsplit_once("$(").filter(|_| text.len() < LONGEST_VALUE)
        else {
            break;
        };
        let (name, after) = rest.split_once(')').unwrap_or((rest, ""));
        let name = if name.trim() == "shell pwd" { "CURDIR" } else { name };
        let value = variables.get(name).map_or("", String::as_str);
        text = format!("{before}{value}{after}");
    }
    text
}

/// The flag to pass on for a word of the Makefile's. Only a few kinds are passed on, so that a Makefile
/// cannot make the compiler run a program or write a file.
fn safe_flag(word: &str, folder: &Path, is_cxx: bool) -> Option<String> {
    if let Some(include) = word.strip_prefix("-I").filter(|path| !["", ".", "./"].contains(path)) {
        return Some(format!("-I{}", folder.join(include).display()));
    }
    if let Some(standard) = word.strip_prefix("-std=") {
        let year = standard.trim_start_matches(|letter: char| !letter.is_ascii_digit());
        // A standard for the other language is left out. So is one that is older than C++11 or C23,
        // since the audit's default covers it.
        let is_needed = if is_cxx {
            standard.contains("++") && year.starts_with(['1', '2'])
        } else {
            year.starts_with('2')
        };
        let dialect = if is_cxx { "gnu++" } else { "gnu" };
        return if is_needed { Some(format!("-std={dialect}{year}")) } else { None };
    }
    let is_macro = word.len() > 2 && (word.starts_with("-D") || word.starts_with("-U"));
    if is_macro || word == "-m32" { Some(word.into()) } else { None }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_flags_of_the_ordinary_build_are_read_and_no_others() {
        let text = "SIZE=4096\r\n#CFLAGS = -DOLD\nCFLAGS = -O2 -fplugin=x \\\n -DA=${SIZE} -Iinc# -DB\nCFLAGS += -std=c99 $(CFLAGS2)\n\
            ifdef V\nCFLAGS += -DV\nendif\ndebug: CFLAGS += -DDEBUG\nmm.o:\n\tgcc -m32 -DMAX_HEAP_SIZE=$(SIZE)\nLOOP = $(LOOP2)\nLOOP2 = $(LOOP) -m32";
        let flags = flags_in(text, Path::new("/f"), false);
        assert_eq!(flags, ["-DA=4096", "-I/f/inc", "-m32", "-DMAX_HEAP_SIZE=4096"]);
        let flags =
            flags_in("CFLAGS = -DDRIVER_DEBUG\nmm.o:\n\tgcc -DDRIVER", Path::new("/f"), false);
        assert_eq!(flags, ["-DDRIVER_DEBUG", "-DDRIVER"]);
        let text = "CFLAGS = -DA={0}\nCFLAGS := ${CFLAGS} -DB\ndebug:\n\tCFLAGS=-DDEBUG make";
        assert_eq!(flags_in(text, Path::new("/f"), false), ["-DA={0}", "-DB"]);
        let text = "export CFLAGS := -D A=1 -U B -I $(CURDIR)/x -I$(shell pwd)/y";
        assert_eq!(
            flags_in(text, Path::new("/f"), false),
            ["-DA=1", "-UB", "-I/f/./x", "-I/f/./y"]
        );
    }
}

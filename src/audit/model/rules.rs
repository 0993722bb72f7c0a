//! The rules. The report, `--skip` and the table in docs/audit.md all follow from this one.

macro_rules! rules {
    ($($rule:ident $name:literal $by_design:literal: $holds:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Rule { $($rule,)* }

        impl Rule {
            pub const ALL: &[Self] = &[$(Self::$rule,)*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$rule => $name,)* }
            }

            /// Whether an allocator may break it on purpose, so that a finding should name `--skip`.
            pub fn may_be_by_design(self) -> bool {
                match self { $(Self::$rule => $by_design,)* }
            }

            pub fn what_holds(self) -> &'static str {
                match self { $(Self::$rule => $holds,)* }
            }
        }
    };
}

rules! {
    Start "start" false: "it starts, and grants a first small request",
    Crash "crash" false: "no crash, failed assert or exit",
    Hang "hang" false: "every call ends within `--timeout`",
    Bounds "bounds" false: "results and writes stay inside the heap",
    Overlap "overlap" false: "live regions never overlap",
    Data "data" false: "live data stays intact",
    Alignment "alignment" true: "results are aligned, even in a heap whose ends are not",
    Realloc "realloc" true: "realloc keeps the data and copies no other, treats NULL and 0 as C does, and keeps the region when it fails",
    Calloc "calloc" true: "calloc gives zeros, in reused memory too, and survives running out",
    Aligned "aligned" true: "an aligned request gets its alignment",
    Reuse "reuse" true: "freed memory is granted again",
    Merging "merging" true: "once everything is freed, it is granted in one piece",
    Capacity "capacity" true: "a new heap holds a fair number of small regions",
    Huge "huge" true: "a size near `SIZE_MAX` or a large power of two, or a product that wraps, is refused",
    Restart "restart" true: "a second init makes a used heap new",
    SelfCheck "self-check" true: "its own check accepts the heap after every call",
    Undefined "undefined" true: "no shift is out of range, and a sanitizer in `--cflags` reports nothing",
    Map "map" false: "a CMPT201 map is sound, and each fit, split and merge is right",
    Holes "holes" false: "a COP4600 manager agrees with `HoleManager`",
}

/// What breaking a rule comes to, for one subject.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Level {
    /// It is not tried.
    Off,
    Warning,
    Fault,
}

/// What an allocator owes once everything is freed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Merging {
    /// Its largest request.
    Whole,
    /// The same, if the regions were freed from the right.
    Rightwards,
    /// As much as it has been seen to hand out.
    AsSeen,
    /// Most of what large regions held together: it may grow by a whole request when less would do.
    Mostly,
    /// Nothing. A warning tells if it does not merge.
    Open,
    /// Nothing, and the course says so.
    Never,
}

/// What a course, or a written adapter, settles of the things that a design may choose.
#[derive(Clone, Copy)]
pub struct Demands {
    pub alignment: Level,
    /// That a large freed region serves a smaller request.
    pub splitting: Level,
    pub merging: Merging,
    /// Realloc of NULL, and to 0 bytes.
    pub realloc_edges: Level,
    pub restart: Level,
    pub self_check: Level,
    pub one_slab: bool,
}

impl Demands {
    pub const OPEN: Self = Self {
        alignment: Level::Warning,
        splitting: Level::Warning,
        merging: Merging::Open,
        realloc_edges: Level::Fault,
        restart: Level::Warning,
        self_check: Level::Warning,
        one_slab: false,
    };

    pub const fn settled(merging: Merging) -> Self {
        Self { alignment: Level::Fault, splitting: Level::Fault, merging, ..Self::OPEN }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_manual_has_each_rule_in_these_words() {
        let manual = include_str!("../../../docs/audit.md");
        for rule in super::Rule::ALL {
            let row = format!("| `{}` | {} |", rule.name(), rule.what_holds());
            assert!(manual.contains(&row), "{row}");
        }
    }
}

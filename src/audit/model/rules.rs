//! The audit's rules, and how strictly a course applies them.

/// Defines `Rule` from a table. Each row has the variant, the name that `--skip` takes, whether a
/// design may break the rule on purpose, and what must hold.
macro_rules! rules {
    ($($rule:ident $name:literal $by_design:literal: $holds:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Rule { $($rule,)* }

        impl Rule {
            pub const ALL: &[Self] = &[$(Self::$rule,)*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$rule => $name,)* }
            }

            /// Whether an allocator may break it on purpose, so that a finding should suggest `--skip`.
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
    Start "start" false: "the allocator starts, and grants a first small request",
    Crash "crash" false: "no crash, failed assert or exit",
    Hang "hang" false: "every call ends within `--timeout`",
    Bounds "bounds" false: "every region and every write lies inside the heap, and no read reaches an unmapped page beside it",
    Overlap "overlap" false: "live regions never overlap",
    Data "data" false: "live data stays intact",
    Alignment "alignment" true: "every region is aligned, even if the heap's own start or end is not",
    Realloc "realloc" true: "realloc behaves as C's does: it keeps the region's data, even when it fails, and it handles NULL and 0",
    Calloc "calloc" true: "calloc returns zeros, even in reused memory, and does not crash when the heap is full",
    Aligned "aligned" true: "an aligned request gets its alignment",
    Reuse "reuse" true: "freed memory is granted again",
    Merging "merging" true: "once every region is freed, their memory can be granted as one large region",
    Capacity "capacity" true: "a new heap holds many small regions, and not just a few",
    Huge "huge" true: "a request for far more than the heap holds is refused, even if its size wraps around in arithmetic",
    Restart "restart" true: "calling the init again resets the heap",
    SelfCheck "self-check" true: "the allocator's own check finds the heap sound",
    Undefined "undefined" true: "no shift or array index is out of range, and a sanitizer in `--cflags` reports nothing",
    Map "map" false: "a CMPT201 map is sound, and each fit, split and merge is right",
    Holes "holes" false: "a COP4600 manager gives the same answers as ours",
}

impl Rule {
    pub const OF_A_PROGRAM: [Self; 5] =
        [Self::Start, Self::Crash, Self::Hang, Self::Data, Self::Map];
    pub const OF_ANY_SOURCE: [Self; 7] = [
        Self::Start,
        Self::Crash,
        Self::Hang,
        Self::Bounds,
        Self::Overlap,
        Self::Data,
        Self::Undefined,
    ];
    /// The further rules of a source that is like malloc. `Restart` applies only if it has an init.
    pub const OF_A_MALLOC: [Self; 9] = [
        Self::Alignment,
        Self::Realloc,
        Self::Calloc,
        Self::Aligned,
        Self::Reuse,
        Self::Merging,
        Self::Capacity,
        Self::Huge,
        Self::SelfCheck,
    ];
    /// The rules that are each about one function, which a subject need not have.
    pub const OF_OPTIONAL_FUNCTIONS: [Self; 3] = [Self::Realloc, Self::Calloc, Self::Aligned];
}

/// How grave it is for one subject to break a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    /// The rule is not tried.
    Off,
    Warning,
    Fault,
}

/// The request that an allocator must grant once all of its regions have been freed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Merging {
    /// The largest request that it grants when new.
    Whole,
    /// That same request, but only if the regions were freed from the highest to the lowest. CS107
    /// asks for merging with the right-hand neighbour only.
    Rightwards,
    /// A request as large as the distance from the lowest to the highest byte that it has handed out.
    AsSeen,
    /// A request for three quarters of the most bytes that were live at once, if all regions were
    /// large. The last quarter is leeway for an allocator that grows its heap by a whole request, when
    /// a part of one would do.
    Mostly,
    /// No request must be granted, but an allocator that does not merge gets a warning.
    Optional,
    /// No request must be granted, and there is no warning, because the course asks for no merging.
    Never,
}

/// How strictly one subject is judged on the points where designs differ. Its course decides that, or
/// the adapter that the user wrote.
#[derive(Clone, Copy)]
pub struct Demands {
    pub alignment: Level,
    /// How grave it is if a large freed region does not serve a smaller request.
    pub splitting: Level,
    pub merging: Merging,
    /// How grave it is if realloc does not treat NULL, or a size of 0, as C's does.
    pub realloc_edges: Level,
    /// Whether a realloc to 0 bytes must free its region. C itself lets it keep the region.
    pub realloc_to_zero_frees: bool,
    /// How grave it is if a second init does not make a used heap new.
    pub restart: Level,
    pub self_check: Level,
    /// Whether all memory must come from one request to the system.
    pub one_slab: bool,
}

impl Demands {
    /// The demands on an allocator of which nothing is known.
    pub const LENIENT: Self = Self {
        alignment: Level::Warning,
        splitting: Level::Warning,
        merging: Merging::Optional,
        realloc_edges: Level::Fault,
        realloc_to_zero_frees: false,
        restart: Level::Warning,
        self_check: Level::Warning,
        one_slab: false,
    };

    /// What nearly every course demands.
    pub const fn of_a_course(merging: Merging) -> Self {
        Self {
            alignment: Level::Fault,
            splitting: Level::Fault,
            merging,
            realloc_to_zero_frees: true,
            ..Self::LENIENT
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_manual_has_each_rule_in_these_words_and_with_an_example() {
        let manual = include_str!("../../../docs/audit.md");
        for rule in super::Rule::ALL {
            let start = format!("### `{}`\n\nMust hold: {}.", rule.name(), rule.what_holds());
            let (_, rest) = manual.split_once(&start).unwrap_or_else(|| panic!("{start}"));
            assert!(rest.split("\n##").next().unwrap().contains("```"), "{start}");
        }
    }
}

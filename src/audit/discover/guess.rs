//! Picks the allocating and the freeing function of a source that belongs to no known course, by their
//! names and parameters.
//!
//! Each choice sorts the candidates by a struct whose fields stand in order of weight. `false` and
//! small numbers sort first, so each field names a reason *against* a candidate.

use super::arguments::Shape;
use super::catalogue::{Candidate, Catalogue};
use super::roles::Role;
use super::submission::Submission;
use crate::audit::model::choice::Reason;
use crate::audit::setup::call::{Argument, Call, FILL_IN};
use crate::audit::toolchain::signatures::{Function, FunctionKind, Type};

/// An allocating function, and the freeing function that suits it best.
#[derive(Clone)]
pub struct Pair {
    pub allocate: Call,
    pub free: Call,
    /// The number of letters by which their stems differ.
    stem_distance: usize,
    word_rank: usize,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct FreeRank {
    has_unlike_stem: bool,
    blanks: usize,
    stem_distance: usize,
    made_up_arguments: usize,
    is_static: bool,
    is_elsewhere: bool,
    /// A function that takes a pointer to a struct is likely to be a helper for chunks.
    takes_a_typed_pointer: bool,
    word_rank: usize,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct PairRank {
    has_blanks: bool,
    is_stub: bool,
    /// The public functions of the file that the user named come before all others.
    is_not_a_pair_of_the_named_file: bool,
    is_not_called_malloc: bool,
    is_static: bool,
    has_unlike_stems: bool,
    is_sizeless: bool,
    made_up_arguments: usize,
    is_called_by_another_pair: bool,
    stem_distance: usize,
    word_rank: usize,
}

impl Pair {
    /// Whether both functions are public, have like names, and can be called.
    pub fn is_convincing(&self) -> bool {
        let is_usable = |call: &Call| call.function.is_exported && call.blanks() == 0;
        self.stem_distance <= 1 && is_usable(&self.allocate) && is_usable(&self.free)
    }
}

/// The pairs that look like the source's public functions, the likeliest first.
pub fn best_pairs(catalogue: &Catalogue<'_>, submission: &Submission) -> Vec<Pair> {
    let all = pairs(catalogue);
    let order = |pair: &Pair| pair_order(pair, &all, catalogue, submission);
    let mut sorted = all.clone();
    sorted.sort_by_cached_key(order);
    let Some(best) = sorted.first().cloned() else {
        return Vec::new();
    };
    // A worse pair is an allocator of its own if nothing suggests that it is a part of the best one.
    let best_order = order(&best);
    let stands_alone = |pair: &Pair| {
        let own = order(pair);
        let shares_a_function = [(&pair.allocate, &best.allocate), (&pair.free, &best.free)]
            .iter()
            .any(|(own, other)| own.name() == other.name());
        pair.is_convincing()
            && pair.stem_distance == 0
            && pair.allocate.function.result.kind == Type::Memory
            && own.is_not_a_pair_of_the_named_file == best_order.is_not_a_pair_of_the_named_file
            && own.made_up_arguments <= best_order.made_up_arguments
            && !(own.is_stub
                || own.is_sizeless
                || own.is_called_by_another_pair
                || shares_a_function)
    };
    sorted.retain(|pair| order(pair) == best_order || stands_alone(pair));
    sorted
}

fn pairs(catalogue: &Catalogue<'_>) -> Vec<Pair> {
    let mut pairs = Vec::new();
    for has_handle in [false, true] {
        let shape = Shape { has_handle, ..Shape::default() };
        let frees = catalogue.candidates(Role::Free, shape);
        let aligned = catalogue.candidates(Role::Aligned, shape);
        for allocate in catalogue.candidates(Role::Allocate, shape) {
            let is_method = allocate.call.function.kind == FunctionKind::Method;
            let is_aligned = aligned.iter().any(|other| other.call.name() == allocate.call.name());
            if !(is_aligned || is_method && has_handle) {
                pairs.extend(pair_with_best_free(allocate, &frees));
            }
        }
    }
    pairs
}

fn pair_with_best_free(allocate: Candidate, frees: &[Candidate]) -> Option<Pair> {
    let Candidate { call: allocate, name } = allocate;
    let region_type = |free: &Call| {
        let mut passed = free.passed();
        let region = passed.find(|(_, argument)| argument.value == Argument::Region);
        region.map(|(parameter, _)| parameter.kind)
    };
    let takes_a_number = |free: &Call| matches!(region_type(free), Some(Type::Integer { .. }));
    let order = |free: &&Candidate| {
        let stem_distance = strsim::levenshtein(&name.stem.letters(), &free.name.stem.letters());
        FreeRank {
            has_unlike_stem: stem_distance > 1,
            blanks: free.call.blanks(),
            stem_distance,
            made_up_arguments: free.call.made_up_arguments(),
            is_static: !free.call.function.is_exported,
            is_elsewhere: free.call.is_elsewhere,
            takes_a_typed_pointer: region_type(&free.call) == Some(Type::Pointer),
            word_rank: free.name.rank,
        }
    };
    let fitting =
        frees.iter().filter(|free| allocate.returns_a_number() || !takes_a_number(&free.call));
    let free = fitting.min_by_key(order)?;
    let stem_distance = order(&free).stem_distance;

    // Many helpers take no size or return a number, so such a function needs a free of the same name.
    let is_sizeless = !allocate.takes(Argument::Size);
    if (is_sizeless || allocate.returns_a_number()) && stem_distance > 1 {
        return None;
    }
    // A kernel's `struct page *alloc_page(void)` returns a page's record, and not its memory.
    let function = &allocate.function;
    if is_sizeless && function.result.kind == Type::Pointer && function.kind != FunctionKind::Method
    {
        return None;
    }
    Some(Pair { allocate, free: free.call.clone(), stem_distance, word_rank: name.rank })
}

fn pair_order(
    pair: &Pair,
    all: &[Pair],
    catalogue: &Catalogue<'_>,
    submission: &Submission,
) -> PairRank {
    let Pair { allocate, free, .. } = pair;
    let calls_this_one = |other: &Pair| {
        other.allocate.name() != allocate.name()
            && catalogue.leads_to(&other.allocate.function, &allocate.function)
    };
    let name = allocate.function.own_name();
    let is_included = !submission.own_code.mentions(name) && submission.code.defines(name);
    let is_sizeless = !allocate.takes(Argument::Size);
    PairRank {
        has_blanks: allocate.blanks() + free.blanks() > 0,
        is_stub: catalogue.is_stub(allocate),
        is_not_a_pair_of_the_named_file: allocate.is_elsewhere
            || is_included
            || !pair.is_convincing(),
        is_not_called_malloc: allocate.name() != "malloc",
        is_static: !allocate.function.is_exported,
        has_unlike_stems: pair.stem_distance > 1,
        is_sizeless,
        made_up_arguments: allocate.made_up_arguments()
            + free.made_up_arguments()
            + usize::from(allocate.takes(Argument::Handle)),
        is_called_by_another_pair: all.iter().any(calls_this_one),
        stem_distance: pair.stem_distance,
        word_rank: pair.word_rank,
    }
}

/// A pair for a draft, when no names make one. It has the first functions whose types fit, and
/// `FILL_IN` where there is none.
pub fn pair_by_types(catalogue: &Catalogue<'_>) -> Pair {
    let reason = Reason::guessed("its types fit");
    let first_fitting = |role: Role, shape: Shape, fits: &dyn Fn(&Call) -> bool| {
        let has_other_role = |function: &Function| {
            let others = [Role::Init, Role::Free, Role::Realloc, Role::Calloc, Role::Aligned];
            others.iter().any(|other| *other != role && other.read_name(&function.name).is_some())
        };
        let functions = catalogue.functions.iter().filter(|function| !has_other_role(function));
        let calls = functions.filter_map(|each| catalogue.call(each, role, shape, reason.clone()));
        calls.filter(fits).min_by_key(|call| {
            (!call.function.is_exported, role.read_name(call.name()).is_none(), call.blanks())
        })
    };
    let allocates = |call: &Call| {
        let is_named_so = Role::Allocate.read_name(call.name()).is_some();
        is_named_so || call.function.result.is_pointer() && call.takes(Argument::Size)
    };
    let with_or_without_handle = [false, true].into_iter().filter_map(|has_handle| {
        first_fitting(Role::Allocate, Shape { has_handle, ..Shape::default() }, &allocates)
    });
    let blank = |argument| Call::assumed(FILL_IN, &[argument], Type::Void, reason.clone());
    let allocate = with_or_without_handle.min_by_key(Call::blanks).unwrap_or(blank(Argument::Size));
    let frees = |call: &Call| !call.function.result.is_pointer() && call.name() != allocate.name();
    let free =
        first_fitting(Role::Free, Shape::of(&allocate), &frees).unwrap_or(blank(Argument::Region));
    Pair { allocate, free, stem_distance: usize::MAX, word_rank: usize::MAX }
}

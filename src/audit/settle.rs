//! Settles on one set-up for an allocator: the first of its readings with which it starts.
//!
//! The audit never blames an allocator for a wrong guess of its own. So if no reading starts, and a guess
//! may be the cause, it asks for an adapter. Otherwise the allocator is audited, and gets its fault.

use super::build::{self, Build, Limit};
use super::c_harness::protocol::Origin;
use super::discover::{Allocator, Discovery};
use super::model::choice::Choice;
use super::model::finding::Symptom;
use super::model::{Audit, AuditError, Options};
use super::runner::executables::Executables;
use super::runner::start::{Start, Trouble, TroubleKind};
use super::setup::adapter::DraftMemory;
use super::setup::interface::Interface;
use super::setup::{Memory, Setup};
use crate::input::text::printable;

/// Sets up each of a source's allocators. It is an error if the likeliest cannot be set up. Any other
/// that cannot is named as left out.
pub fn all<'a>(
    discovery: &'a Discovery<'a>,
    options: &'a Options<'a>,
    audit: &mut Audit,
) -> Result<Vec<Start<'a>>, AuditError> {
    let mut starts = Vec::new();
    let mut left_out = discovery.left_out.clone();
    for allocator in &discovery.allocators {
        match settle(discovery, allocator, options, audit) {
            Ok(start) => starts.push(start),
            Err(error) if error.is_bad_source() && !starts.is_empty() => {
                left_out.push(allocator.readings[0].name().into());
            }
            Err(error) => return Err(error),
        }
    }
    for name in left_out {
        audit.leave_unchecked(format!("{} (left out)", printable(&name)));
    }
    Ok(starts)
}

fn settle<'a>(
    discovery: &'a Discovery<'a>,
    allocator: &Allocator,
    options: &'a Options<'a>,
    audit: &mut Audit,
) -> Result<Start<'a>, AuditError> {
    // The likeliest reading that could be built, and the error of the likeliest that could not.
    let mut likeliest: Option<Start<'a>> = None;
    let mut first_error = None;
    for interface in allocator.readings.iter().filter(|reading| reading.gap().is_none()) {
        for limit in [Limit::End, Limit::Size] {
            let build = match build_with_or_without_check(discovery, interface, limit, audit) {
                Err(error @ AuditError::NeedsAdapter(_)) => {
                    first_error.get_or_insert(error);
                    break;
                }
                Err(error) if error.is_bad_source() && likeliest.is_some() => break,
                outcome => outcome?,
            };
            let has_unclear_limit = build.setup.has_unclear_limit();
            let start = Start::of(Executables::of(build, options)?)?;
            if start.trouble.is_none() {
                return Ok(start);
            }
            // A failure within the heap's own bounds is no sign that its limit was misread.
            let is_far_out = |trouble: &Trouble| {
                trouble.kind == TroubleKind::PastHeap
                    || trouble.observation.origin == Origin::Unknown
            };
            let may_be_a_size = has_unclear_limit && start.trouble.as_ref().is_some_and(is_far_out);
            start.subject.built.stop_harnesses();
            likeliest.get_or_insert(start);
            if !may_be_a_size {
                break;
            }
        }
    }
    match (likeliest, first_error) {
        (Some(start), _) => rule_out_wrong_guess(discovery, allocator, start),
        (None, Some(error)) => Err(error),
        (None, None) => Err(discovery.ask_for_adapter(
            "the audit cannot call it",
            &allocator.readings[0],
            DraftMemory::AsItIs,
        )),
    }
}

/// A self-check that the source never calls may be out of date, and need not even link. The rest of
/// the allocator is then audited without it.
fn build_with_or_without_check<'a>(
    discovery: &'a Discovery<'a>,
    interface: &Interface,
    limit: Limit,
    audit: &mut Audit,
) -> Result<Build<'a>, AuditError> {
    let outcome = build::build(discovery, interface.clone(), limit);
    if outcome.as_ref().is_err_and(AuditError::is_bad_source)
        && let Some(unchecked) = interface.without_check()
    {
        let build = build::build(discovery, unchecked, limit)?;
        audit.note("its own check does not build, and was left out");
        return Ok(build);
    }
    outcome
}

/// Returns the start if its trouble is the allocator's own. If not, the error has the guesses that are in
/// doubt, and a draft.
fn rule_out_wrong_guess<'a>(
    discovery: &Discovery<'_>,
    allocator: &Allocator,
    start: Start<'a>,
) -> Result<Start<'a>, AuditError> {
    let setup = start.subject.setup();
    let Some(trouble) = &start.trouble else {
        return Ok(start);
    };
    let doubts = doubts(setup, trouble);
    if doubts.is_empty() {
        return Ok(start);
    }
    let mut reason =
        format!("the audit cannot tell how to set it up. {}", what_happened(setup, trouble));
    for doubt in doubts {
        reason += &format!("\nThis guess is in doubt: {}.", doubt.sentence());
    }

    // An allocator that shows no memory of its own must be given some, or have it at a fixed address.
    let has_no_memory = match setup.memory.value {
        Memory::Unseen | Memory::Array(_) => {
            trouble.observation.origin == Origin::Unknown && setup.memory.reason.is_guess()
        }
        _ => false,
    };
    let given_memory =
        allocator.readings.iter().find(|reading| has_no_memory && reading.is_given_heap());
    let is_at_an_address =
        trouble.observation.met_a_wild_address || trouble.kind == TroubleKind::FixedAddress;
    let memory = match &setup.stand_ins.linker_heap {
        Some(heap) if !heap.has_end() => DraftMemory::AtSymbol(&heap.start),
        _ if has_no_memory && given_memory.is_none() && is_at_an_address => {
            DraftMemory::AtFixedAddress
        }
        _ if setup.has_an_array_and_takes_a_size() => DraftMemory::OfLimitedSize,
        _ => DraftMemory::AsItIs,
    };
    Err(discovery.ask_for_adapter(&reason, given_memory.unwrap_or(&setup.interface), memory))
}

fn init_has_refused(trouble: &Trouble) -> bool {
    !trouble.observation.has_started && trouble.observation.result.shows(Symptom::CannotStart)
}

fn doubts(setup: &Setup, trouble: &Trouble) -> Vec<Choice> {
    let mut doubts = setup.doubts(trouble.observation.origin != Origin::Unknown);
    if doubts.is_empty() && init_has_refused(trouble) && setup.is_guessed() {
        doubts.extend(setup.choice_of_init());
    }
    doubts
}

fn what_happened(setup: &Setup, trouble: &Trouble) -> String {
    let inits: Vec<String> = setup.interface.inits.iter().map(|init| init.shown()).collect();
    let tried = if inits.is_empty() {
        "It found no init".into()
    } else {
        format!("It tried {}", inits.join(" and "))
    };
    let result = match trouble.kind {
        TroubleKind::NoStart if init_has_refused(trouble) => {
            return format!("{tried}, which reported a failure.");
        }
        TroubleKind::NoStart => "the first request failed",
        TroubleKind::FixedAddress => "it returned an address that is not in memory of its own",
        TroubleKind::PastHeap => "the allocator went far past its heap",
        TroubleKind::RegionsTooLarge => "the first few requests failed",
    };
    match trouble.observation.result.findings.last() {
        Some(finding) => {
            let place = finding
                .stack
                .first()
                .map_or(String::new(), |frame| format!(", at {}", frame.place()));
            format!("{tried}, and then {result}: {}{place}.", finding.message())
        }
        None => format!("{tried}, and then {result}."),
    }
}

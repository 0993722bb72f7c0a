//! Clues from the source's text alone: lines that look as if something were amiss.

use std::collections::HashMap;

use super::clues::{Clue, Clues};
use super::outline::Outline;
use crate::audit::model::listing::{Line, LineId};

pub fn add_clues(clues: &mut Clues, outline: &Outline<'_>) {
    let listing = outline.listing;
    let neighbourhood = Neighbourhood::of(outline);
    for id in clues.candidates() {
        let line = &listing[id];
        let function = outline.function_of(id);
        // More operators mean more chances for a slip, so they raise a line's score.
        let operators =
            line.code.replace("->", "").matches(['+', '-', '<', '>', '&', '|', '!']).count();
        clues.add(id, Clue::Operators, operators.min(3) as f64 / 3.0);
        clues.add_if(id, Clue::Returns, line.mentions("return"));
        clues.add(id, Clue::InLongFunction, ((function.len().max(1) as f64).ln() / 4.0).min(1.0));

        if let Some(variable) = line.assigned_variable()
            && outline.is_local(variable, id)
            && !may_be_used_after(variable, line, function, outline)
        {
            clues.add_with_reason(id, Clue::UnusedValue, 1.0, || {
                format!("nothing uses the {variable} that it sets")
            });
        }
        let Some(position) = function.iter().position(|&other| other == id) else { continue };
        if let Some(&next) = function.get(position + 1)
            && listing[next].number == line.number + 1
            && let Some(target) = line.assigned()
            && listing[next].assigned() == Some(target)
        {
            for line in [id, next] {
                clues.add_with_reason(line, Clue::SetTwice, 1.0, || {
                    format!("{} is set twice in a row", target.trim())
                });
            }
        }
        if let Some((usual, share)) = neighbourhood.missing_beside(function, position) {
            let reason = || format!("elsewhere, a line like this has one with {usual} beside it");
            clues.add_with_reason(id, Clue::UsualNeighbourMissing, share * share, reason);
        }
    }
}

/// In a function with a loop, an earlier line may run later.
fn may_be_used_after(
    variable: &str,
    line: &Line,
    function: &[LineId],
    outline: &Outline<'_>,
) -> bool {
    let mut others = function.iter().map(|&id| &outline.listing[id]);
    let has_loop = others.clone().any(|other| other.mentions("while") || other.mentions("for"));
    let is_used_within =
        line.words().filter(|&word| word == variable).count() > 1 && line.mentions("for");
    is_used_within
        || others.any(|other| {
            other.mentions(variable)
                && (other.number > line.number || has_loop && other.number < line.number)
        })
}

/// Which kinds of line stand next to each other. If `PUT(HDRP(...` is nearly always followed by
/// `PUT(FTRP(...`, the one place where it is not may lack a statement.
struct Neighbourhood {
    shapes: HashMap<LineId, String>,
    /// For each shape, how many lines have it, and how often each shape stands beside those.
    seen: HashMap<String, (usize, HashMap<String, usize>)>,
}

impl Neighbourhood {
    fn of(outline: &Outline<'_>) -> Self {
        let statements = outline.functions.values().flatten();
        let shapes: HashMap<LineId, String> =
            statements.map(|&id| (id, shape(&outline.listing[id]))).collect();
        let mut known = Self { shapes, seen: HashMap::new() };
        for function in outline.functions.values() {
            for (position, id) in function.iter().enumerate() {
                let beside = known.shapes_beside(function, position);
                let (lines, neighbours) = known.seen.entry(known.shapes[id].clone()).or_default();
                *lines += 1;
                for shape in beside {
                    *neighbours.entry(shape).or_default() += 1;
                }
            }
        }
        known
    }

    fn shapes_beside(&self, function: &[LineId], position: usize) -> Vec<String> {
        let beside =
            [position.wrapping_sub(1), position + 1].into_iter().filter_map(|at| function.get(at));
        let mut shapes: Vec<String> = beside.map(|id| self.shapes[id].clone()).collect();
        shapes.dedup();
        shapes
    }

    /// The commonest neighbour that this line lacks, and the share of the lines like it that have one.
    fn missing_beside(&self, function: &[LineId], position: usize) -> Option<(&str, f64)> {
        let shape = Some(&self.shapes[&function[position]]).filter(|shape| !shape.is_empty())?;
        let (lines, neighbours) = &self.seen[shape];
        let own = self.shapes_beside(function, position);
        let missing =
            neighbours.iter().filter(|(other, _)| !other.is_empty() && !own.contains(other));
        let (usual, &count) = missing.max_by_key(|&(other, count)| (count, other))?;
        (count >= 2).then_some((usual, count as f64 / *lines as f64))
    }
}

/// A line's first two calls or fields, such as "PUT and HDRP". It is empty for a condition.
fn shape(line: &Line) -> String {
    let code = &line.code;
    let is_call_or_field = |word: &&str| {
        [format!("{word}("), format!("->{word}"), format!(".{word}")]
            .iter()
            .any(|used| code.contains(used))
    };
    if ["if", "while", "for"].iter().any(|keyword| line.mentions(keyword)) {
        return String::new();
    }
    line.words().filter(is_call_or_field).take(2).collect::<Vec<&str>>().join(" and ")
}

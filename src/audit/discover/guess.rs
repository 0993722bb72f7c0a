//! Picks the functions of a source that belongs to no course, by their names and shapes.

use super::courses::Course;
use super::interface::{Catalogue, Interface};
use super::names::Role;
use super::shapes::Call;
use crate::audit::toolchain::signatures::Function;

const MOST_ALLOCATORS: usize = 4;

impl Catalogue<'_> {
    /// The pairs that look most like the source's public ones. The error says what is unclear.
    pub fn by_shape(&self, course: &'static Course) -> Result<Vec<Interface>, String> {
        let has_other_role = |call: &Call, handle: bool| {
            let roles = [Role::Realloc, Role::Calloc, Role::Aligned].into_iter();
            roles
                .flat_map(|role| self.each(role, handle))
                .any(|(other, ..)| other.name() == call.name())
        };
        let mut pairs = Vec::new();
        for handle in [false, true] {
            for (allocate, stem, rank) in self.each(Role::Allocate, handle) {
                let frees = self.each(Role::Free, handle).map(|(free, other, rank)| {
                    let is_typed = free.text.contains(")$region");
                    (
                        (
                            strsim::levenshtein(&stem, &other),
                            free.guesses,
                            !free.function.is_exported,
                            is_typed,
                            rank,
                        ),
                        free,
                    )
                });
                if let Some(((distance, ..), free)) = frees.min_by_key(|(order, _)| *order)
                    && !has_other_role(&allocate, false)
                    && !has_other_role(&allocate, true)
                {
                    pairs.push((allocate, free, distance, rank));
                }
            }
        }
        let order = |(allocate, free, distance, rank): &(Call, Call, usize, usize)| {
            let is_helper = pairs.iter().any(|(other, ..)| {
                other.name() != allocate.name() && self.leads_to(other, &allocate.function)
            });
            let guesses =
                allocate.guesses + free.guesses + usize::from(allocate.takes("audit_handle"));
            (
                self.is_stub(allocate),
                allocate.name() != "malloc",
                !allocate.function.is_exported,
                *distance > 1,
                guesses,
                is_helper,
                *distance,
                *rank,
            )
        };
        let best = pairs.iter().map(order).min().ok_or(
            "it defines no known interface, and no pair of functions that look like malloc and free",
        )?;
        let chosen = pairs.iter().filter(|pair| order(pair) == best).take(MOST_ALLOCATORS);
        chosen
            .map(|(allocate, free, ..)| {
                let inits = self.inits(allocate)?;
                Ok(Interface { inits, ..self.around(course, allocate.clone(), free.clone()) })
            })
            .collect()
    }

    /// An init that the allocator calls itself is left to it.
    fn inits(&self, allocate: &Call) -> Result<Vec<Call>, String> {
        let (handle, stem) = (
            allocate.takes("audit_handle"),
            Role::Allocate.stem(allocate.name()).unwrap_or_default().0,
        );
        let is_plain = |function: &Function| Role::Init.is_plain(&function.name, &stem);
        let is_candidate = |function: &&Function| {
            let is_bare =
                function.parameters.is_empty() && function.name.to_lowercase().contains("init");
            (is_plain(function) || is_bare && !function.name.to_lowercase().contains("deinit"))
                && (function.is_exported || !allocate.function.is_exported)
                && !self.leads_to(allocate, function)
        };
        let candidates: Vec<&Function> =
            self.functions.iter().copied().filter(is_candidate).collect();
        let calls = candidates.iter().filter_map(|function| Call::of(function, Role::Init, handle));
        let mut calls: Vec<Call> = calls.filter(|call| call.guesses < 2).collect();
        // The malloc lab's own memlib, copied into the same file, is set up first.
        let has_memlib = calls.len() > 1 && self.files.iter().any(|file| file.defines("mem_sbrk"));
        let memlib: Vec<Call> =
            calls.extract_if(.., |call| has_memlib && call.text == "mem_init()").collect();
        let order = |call: &&Call| {
            let is_helper = calls.iter().any(|other| {
                other.name() != call.name()
                    && other.text.ends_with("()")
                    && call.text.ends_with("()")
                    && self.leads_to(other, &call.function)
            });
            (
                !is_plain(&call.function),
                call.guesses,
                !call.takes("$heap"),
                !call.takes("$size"),
                is_helper,
                call.name().len(),
            )
        };
        match (
            calls.iter().min_by_key(order),
            candidates.iter().find(|function| is_plain(function)),
        ) {
            (Some(call), _) => Ok(memlib.into_iter().chain([call.clone()]).collect()),
            (None, Some(function)) => {
                Err(format!("the audit cannot tell what to pass to {}", function.name))
            }
            (None, None) if handle => Err(format!(
                "the audit cannot tell how to make the first argument of {}",
                allocate.name()
            )),
            (None, None) => Ok(Vec::new()),
        }
    }
}

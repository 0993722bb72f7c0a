//! Lists the allocators of a source that belongs to no known course.

use super::catalogue::Catalogue;
use super::classes::{self, AllocatorClass};
use super::context::Compiled;
use super::guess::{self, Pair};
use super::roles::Role;
use super::submission::Submission;
use super::{Allocator, inits, requests};
use crate::audit::model::choice::Chosen;
use crate::audit::setup::courses::Course;
use crate::audit::setup::interface::Interface;
use crate::audit::toolchain::signatures::Function;

pub struct Search<'a> {
    pub course: &'a Chosen<&'static Course>,
    pub submission: &'a Submission,
    pub source: &'a Compiled,
    pub catalogue: &'a Catalogue<'a>,
}

pub struct Found {
    /// The likeliest comes first.
    pub allocators: Vec<Allocator>,
    /// The classes that have an allocating method, but are not among the allocators.
    pub other_classes: Vec<String>,
}

impl Search<'_> {
    /// Plain functions come before classes, since a source that has both usually wraps its classes.
    pub fn run(&self) -> Found {
        let pairs = guess::best_pairs(self.catalogue, self.submission);
        let classes = classes::find(self.source, self.submission);
        let mut found = Found { allocators: Vec::new(), other_classes: Vec::new() };
        let takes_classes = !pairs.first().is_some_and(Pair::is_convincing);
        let has_primary_class = classes.iter().any(|class| !class.is_secondary);
        for class in &classes {
            let methods = Catalogue::of_methods(&class.methods, self.source);
            let pair = guess::best_pairs(&methods, self.submission).into_iter().next();
            match pair.filter(|_| takes_classes && !(class.is_secondary && has_primary_class)) {
                Some(pair) => found.allocators.push(self.allocator(pair, &methods, Some(class))),
                None if class.is_base => {}
                None => found.other_classes.push(class.name.shown().into()),
            }
        }
        if found.allocators.is_empty() {
            found
                .allocators
                .extend(pairs.into_iter().map(|pair| self.allocator(pair, self.catalogue, None)));
        }
        found
    }

    /// The interface for a draft, when the names make no pair.
    pub fn by_types(&self) -> Interface {
        let classes = classes::find(self.source, self.submission);
        let mut allocator = match classes.iter().min_by_key(|class| class.is_secondary) {
            Some(class) => {
                let methods = Catalogue::of_methods(&class.methods, self.source);
                self.allocator(guess::pair_by_types(&methods), &methods, Some(class))
            }
            None => self.allocator(guess::pair_by_types(self.catalogue), self.catalogue, None),
        };
        allocator.readings.swap_remove(0)
    }

    fn allocator(
        &self,
        pair: Pair,
        catalogue: &Catalogue<'_>,
        class: Option<&AllocatorClass>,
    ) -> Allocator {
        let mut interface = catalogue.interface_around(self.course, pair.allocate, pair.free);
        match class {
            Some(class) => class.construct(&mut interface, catalogue),
            None => interface.inits = inits::likeliest(catalogue, &interface.allocate),
        }
        let mut lists_of_inits = vec![interface.inits.clone()];
        lists_of_inits.extend(inits::alternatives(catalogue, &interface));
        let mut readings = Vec::new();
        for inits in lists_of_inits {
            let reading = Interface { inits, ..interface.clone() };
            readings.extend(requests::readings(reading, &self.submission.code));
        }
        Allocator { readings }
    }
}

/// The public functions whose names say that they allocate, and that no audited function calls.
pub fn functions_left_out(catalogue: &Catalogue<'_>, allocators: &[Allocator]) -> Vec<String> {
    let is_left_out = |function: &&&Function| {
        let returns_a_region =
            function.result.is_pointer() || function.name.ends_with("posix_memalign");
        function.is_exported
            && returns_a_region
            && Role::ALLOCATING.iter().any(|role| role.read_name(&function.name).is_some())
            && !allocators.iter().any(|each| catalogue.is_used_by(&each.readings[0], function))
    };
    catalogue.functions.iter().filter(is_left_out).map(|function| function.name.clone()).collect()
}

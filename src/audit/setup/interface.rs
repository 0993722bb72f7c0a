//! An `Interface` says how one allocator is called: its functions, and what they may be asked.

use super::call::{Argument, Call, FILL_IN};
use super::courses::{AdapterKind, Course, MemorySource};
use crate::audit::model::choice::{Chosen, Reason};
use crate::audit::model::rules::Demands;

#[derive(Clone)]
pub struct Interface {
    pub course: &'static Course,
    pub course_reason: Reason,
    /// The course's demands, as this submission changes them.
    pub demands: Demands,
    /// The macros that the course's config.h gives the adapter, each with its value.
    pub config: Vec<(&'static str, String)>,

    /// The C++ class whose methods are called. Its constructor is the first init.
    pub class: Option<ClassName>,
    /// They are called in order.
    pub inits: Vec<Call>,
    pub allocate: Call,
    pub free: Call,
    pub realloc: Option<Call>,
    pub calloc: Option<Call>,
    pub aligned: Option<Call>,
    pub check: Option<Call>,

    /// If all regions have one size, as pages do, this is that size as a C expression.
    pub region_size: Option<Chosen<String>>,
    /// The smallest request, if the allocator asserts that there is one.
    pub smallest_request: Option<Chosen<usize>>,
    /// This is `None` if regions may be freed in any order.
    pub free_order: Option<Chosen<FreeOrder>>,
    /// Whether it may refuse a request by throwing `std::bad_alloc`.
    pub may_throw: bool,
}

#[derive(Clone)]
pub struct ClassName {
    /// The name with its namespaces. For a template, it is an alias that the adapter defines.
    pub name: String,
    /// What the alias stands for, such as `Pool<FILL_IN>`.
    pub template: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FreeOrder {
    /// A stack allocator can only free its newest region.
    NewestFirst,
    /// A linear allocator never frees a single region.
    Never,
}

impl ClassName {
    pub fn shown(&self) -> &str {
        self.template.as_ref().unwrap_or(&self.name)
    }
}

impl Interface {
    /// An interface with no init and no optional function.
    pub fn new(course: &Chosen<&'static Course>, allocate: Call, free: Call) -> Self {
        Self {
            course: course.value,
            course_reason: course.reason.clone(),
            demands: course.value.demands,
            config: Vec::new(),
            class: None,
            inits: Vec::new(),
            allocate,
            free,
            realloc: None,
            calloc: None,
            aligned: None,
            check: None,
            region_size: None,
            smallest_request: None,
            free_order: None,
            may_throw: false,
        }
    }

    /// The allocator's name for a message: that of its class, or of its allocating function.
    pub fn name(&self) -> &str {
        match &self.class {
            Some(class) => class.shown(),
            None => self.allocate.name(),
        }
    }

    pub fn calls(&self) -> impl Iterator<Item = &Call> {
        let optional = [&self.realloc, &self.calloc, &self.aligned, &self.check];
        [&self.allocate, &self.free]
            .into_iter()
            .chain(optional.into_iter().flatten())
            .chain(&self.inits)
    }

    /// Returns `None` if there is no check, or if the user's own adapter asks for it.
    pub fn without_check(&self) -> Option<Self> {
        if self.check.is_none() || self.course.adapter == AdapterKind::Written {
            return None;
        }
        Some(Self { check: None, ..self.clone() })
    }

    /// Whether its init is given the memory to manage.
    pub fn is_given_heap(&self) -> bool {
        self.inits.iter().any(|init| init.takes(Argument::Heap))
    }

    /// Whether its init is told the size of the heap.
    pub fn is_told_size(&self) -> bool {
        let sizes = [Argument::Size, Argument::HeapEnd, Argument::RegionCount];
        self.inits.iter().any(|init| sizes.into_iter().any(|size| init.takes(size)))
    }

    /// Whether its results must lie in memory that the harness supplied or was told of.
    pub fn must_use_supplied_memory(&self) -> bool {
        self.is_given_heap()
            || matches!(self.course.memory, MemorySource::Memlib(_) | MemorySource::Claimed)
    }

    /// Says what the audit cannot tell, if anything. Such an interface can only become a draft.
    pub fn gap(&self) -> Option<String> {
        let allocate = self.allocate.name();
        let template = self.class.as_ref().and_then(|class| class.template.as_ref());
        if let Some(template) = template.filter(|template| template.contains(FILL_IN)) {
            Some(format!("the audit cannot tell the arguments of the template {template}"))
        } else if let Some(call) = self.calls().find(|call| call.blanks() > 0) {
            Some(format!("the audit cannot tell what to pass to {}", call.name()))
        } else if self.is_given_heap() && !self.is_told_size() {
            let init = self.inits.last()?.name();
            Some(format!("the audit cannot tell what to pass to {init}, which takes no size"))
        } else if self.allocate.takes(Argument::Handle) && self.inits.is_empty() {
            Some(format!("the audit cannot tell how to make the first argument of {allocate}"))
        } else {
            None
        }
    }
}

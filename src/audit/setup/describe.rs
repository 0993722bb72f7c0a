//! Puts a set-up into words, for the report.

use std::path::Path;

use super::call::{Argument, Call, expression};
use super::interface::FreeOrder;
use super::{HeaderOrigin, Memory, Setup};
use crate::audit::c_harness::protocol::LINKER_HEAP_BYTES;
use crate::audit::model::choice::{Choice, Chosen, Reason};
use crate::audit::toolchain::signatures::FunctionKind;
use crate::audit::toolchain::symbols::plain_name;
use crate::input::text::{printable, shown, spell_size};

impl Setup {
    /// The parts that the report's first line starts with.
    pub fn summary(&self) -> Vec<String> {
        let interface = &self.interface;
        let mut functions: Vec<String> = Vec::new();
        for call in interface.calls() {
            let is_constructor = call.function.kind == FunctionKind::Constructor;
            let name = if is_constructor { interface.name() } else { call.name() };
            let is_plain = call.made_up_arguments() == 0;
            functions.push(if is_plain { printable(name) } else { call.shown() });
        }
        let title = interface.course.title;
        let mut parts = vec![if title.is_empty() { functions.join(", ") } else { title.into() }];

        let flags = self.flags.iter().map(|flag| &flag.value);
        let mut words: Vec<String> =
            self.compiler.iter().chain(flags).map(|word| printable(word)).collect();
        words.extend(self.siblings.iter().map(|sibling| file_name(&sibling.value)));
        parts.push(format!("built with {}", words.join(" ")));

        let mut headers = self.headers.clone();
        headers.retain(|header| matches!(header.origin, HeaderOrigin::Repository(_)));
        if !headers.is_empty() {
            let names: Vec<String> = headers.iter().map(|header| printable(&header.name)).collect();
            parts.push(format!("{} from elsewhere in its repository", names.join(", ")));
        }
        parts.extend(self.summary_of_stand_ins());
        parts.extend(self.limits_on_calls().into_iter().map(|limit| limit.value));
        parts
    }

    fn summary_of_stand_ins(&self) -> Option<String> {
        let stand_ins = &self.stand_ins;
        let mut parts = Vec::new();
        if let Some(heap) = &stand_ins.linker_heap {
            parts.push(format!("memory {}", heap.place()));
        }
        if !stand_ins.empty_functions.is_empty() {
            parts.push(format!("an empty function for {}", listed(&stand_ins.empty_functions)));
        }
        if !stand_ins.panics.is_empty() {
            parts.push(format!("a crash for {}", listed(&stand_ins.panics)));
        }
        if parts.is_empty() { None } else { Some(format!("stand-ins: {}", parts.join(", "))) }
    }

    /// Every choice, with its reason.
    pub fn choices(&self) -> Vec<Choice> {
        let interface = &self.interface;
        let mut choices = Vec::new();
        if !self.is_guessed() {
            let title = interface.course.title;
            choices.push(interface.course_reason.chooses(format!("it is {title}")));
        }
        let roles = [
            (Some(&interface.allocate), "allocates"),
            (Some(&interface.free), "frees"),
            (interface.realloc.as_ref(), "is its realloc"),
            (interface.calloc.as_ref(), "is its calloc"),
            (interface.aligned.as_ref(), "takes aligned requests"),
            (interface.check.as_ref(), "checks the heap"),
        ];
        for (call, role) in roles {
            if let Some(call) = call.filter(|call| !call.name().is_empty()) {
                choices.push(call.reason.chooses(format!("{} {role}", printable(call.name()))));
                choices.extend(arguments(call));
            }
        }
        for init in &interface.inits {
            choices.push(init_choice(init));
            choices.extend(arguments(init));
        }
        choices.extend(self.limits_on_calls());
        choices.push(self.memory_choice());
        choices.extend(self.build_choices());
        choices.extend(self.stand_in_choices());
        choices
    }

    /// The guesses that may be why the allocator does not start, or does not grant a first request.
    /// `is_in_known_memory` is whether it failed in memory that the harness knows to be its own.
    pub fn doubts(&self, is_in_known_memory: bool) -> Vec<Choice> {
        let interface = &self.interface;
        let mut doubts: Vec<Choice> = Vec::new();
        if !self.is_guessed() {
            return doubts;
        }
        doubts.extend(interface.inits.iter().chain([&interface.allocate]).flat_map(arguments));
        if interface.allocate.returns_a_number() {
            let what = format!("{} returns an address", printable(interface.allocate.name()));
            doubts.push(Reason::guessed("its result is wide enough for one").chooses(what));
        }
        doubts.extend(self.limits_on_calls());
        if self.has_an_array_and_takes_a_size() {
            let reason = Reason::guessed("nothing says how much of it may be used");
            doubts.push(reason.chooses("its array holds as many bytes as its init is told".into()));
        }
        // An allocator that knows no end of its heap may run past the memory that it gets here.
        if !is_in_known_memory || self.memory.value == Memory::LinkerSymbols {
            doubts.push(self.memory_choice());
        }
        doubts.extend(self.stand_ins.empty_functions.iter().map(empty_function));
        doubts.retain(|choice| choice.reason.is_guess());
        doubts
    }

    /// The choice of the last init, for when that init reports a failure.
    pub fn choice_of_init(&self) -> Option<Choice> {
        self.interface.inits.last().map(init_choice)
    }

    /// The notes for the report on what this set-up had to do without.
    pub fn caveats(&self, has_findings: bool) -> Vec<String> {
        let mut caveats = Vec::new();
        if let Some(heap) = self.stand_ins.linker_heap.as_ref().filter(|heap| !heap.has_end()) {
            caveats.push(format!(
                "no symbol marks the end of its heap, so all of the {} from {} on counts as inside it",
                spell_size(LINKER_HEAP_BYTES),
                heap.start
            ));
        }
        let mut may_matter = self.stand_ins.empty_functions.clone();
        may_matter.retain(|function| function.reason.is_guess());
        if has_findings && !may_matter.is_empty() {
            caveats.push(format!(
                "an empty function stood in for {}. If the allocator relies on that work, a finding may be no more than that: name the real source in --cflags",
                listed(&may_matter)
            ));
        }
        if self.headers.iter().any(|header| header.origin == HeaderOrigin::Empty) {
            caveats.push("its own header is missing, so an empty one stood in".into());
        }
        if !self.watches_accesses && !self.has_sanitizer {
            caveats.push(
                "the compiler cannot watch writes (-fsanitize=kernel-address), so a stray write has no line".into(),
            );
        }
        caveats
    }

    /// A phrase that gives the heap's size, for a finding. It is `None` if the calls show the size.
    pub fn heap_setting(&self, heap_size: usize, is_static: bool) -> Option<String> {
        if let Some(name) = self.interface.course.size_macro {
            Some(format!("{name} is {heap_size}"))
        } else if let Some(linker_heap) = &self.stand_ins.linker_heap {
            Some(linker_heap.setting(heap_size))
        } else if self.interface.is_told_size() || self.memory.value == Memory::Claimed {
            None
        } else if is_static {
            Some(format!("its array has {heap_size} bytes"))
        } else {
            Some(format!("the heap may grow to {heap_size} bytes"))
        }
    }

    fn limits_on_calls(&self) -> Vec<Choice> {
        let interface = &self.interface;
        let mut limits = Vec::new();
        if let Some(Chosen { value, reason }) = &interface.region_size {
            limits.push(reason.chooses(format!("each region has {} bytes", printable(value))));
        }
        if let Some(Chosen { value, reason }) = &interface.smallest_request {
            limits.push(reason.chooses(format!("each request is for {value} bytes or more")));
        }
        if let Some(Chosen { value, reason }) = &interface.free_order {
            let what = match value {
                FreeOrder::NewestFirst => "only the newest region is ever freed",
                FreeOrder::Never => "no region is ever freed",
            };
            limits.push(reason.chooses(what.into()));
        }
        limits
    }

    fn memory_choice(&self) -> Choice {
        let what = match &self.memory.value {
            Memory::Given => "its init is given its memory".into(),
            Memory::Claimed => "it makes its memory itself".into(),
            Memory::Function(name) => format!("its memory comes from {name}"),
            Memory::LinkerSymbols => "its memory lies at linker symbols".into(),
            Memory::Array(name) => format!("its memory is the array {}", printable(name)),
            Memory::Unseen => "it finds its memory itself".into(),
        };
        self.memory.reason.chooses(what)
    }

    fn build_choices(&self) -> Vec<Choice> {
        let mut choices = Vec::new();
        for Chosen { value, reason } in &self.flags {
            choices.push(reason.chooses(format!("it is built with {}", printable(value))));
        }
        for Chosen { value, reason } in &self.siblings {
            choices.push(reason.chooses(format!("it is linked with {}", file_name(value))));
        }
        for header in &self.headers {
            let (what, reason) = match &header.origin {
                HeaderOrigin::Nearby(_) => {
                    ("is the one nearby", Reason::read("it includes that name"))
                }
                HeaderOrigin::Repository(_) => (
                    "is the one elsewhere in its repository",
                    Reason::guessed("no other has that name"),
                ),
                HeaderOrigin::Course(_) => (
                    "is the audit's version of a course's header",
                    Reason::guessed("it is missing"),
                ),
                HeaderOrigin::Empty => ("may be empty", Reason::guessed("it is missing")),
            };
            choices.push(reason.chooses(format!("{} {what}", printable(&header.name))));
        }
        choices
    }

    fn stand_in_choices(&self) -> Vec<Choice> {
        let stand_ins = &self.stand_ins;
        let mut choices: Vec<Choice> =
            stand_ins.empty_functions.iter().map(empty_function).collect();
        for Chosen { value, reason } in &stand_ins.panics {
            choices.push(reason.chooses(format!("{} is a panic", plain_name(value))));
        }
        if let Some(heap) = &stand_ins.linker_heap {
            for (symbol, meaning) in [(&heap.end, "end"), (&heap.size, "size")] {
                if let Some(Chosen { value, reason }) = symbol {
                    choices.push(reason.chooses(format!("{value} is the heap's {meaning}")));
                }
            }
        }
        choices
    }
}

fn init_choice(init: &Call) -> Choice {
    init.reason.chooses(format!("{} sets it up", init.shown()))
}

/// What each of a call's parameters gets.
fn arguments(call: &Call) -> Vec<Choice> {
    let mut choices = Vec::new();
    for (position, (parameter, Chosen { value, reason })) in (1..).zip(call.passed()) {
        let name = match parameter.name.as_str() {
            "" => format!("parameter {position}"),
            name => format!("the parameter {name}"),
        };
        let what = match *value {
            Argument::Size => "the size in bytes".into(),
            Argument::Count => "the number of elements".into(),
            Argument::Alignment => "the alignment".into(),
            Argument::Region => "the region".into(),
            Argument::Result => "a place for the result".into(),
            Argument::Heap => "the heap's start".into(),
            Argument::HeapEnd => "the heap's end".into(),
            Argument::RegionCount => "a number of regions".into(),
            Argument::Handle => "the allocator's state".into(),
            Argument::RegionSize => "the size of each region".into(),
            constant => expression(constant, &[]),
        };
        choices.push(reason.chooses(printable(&format!("{name} of {} gets {what}", call.name()))));
    }
    choices
}

fn empty_function(symbol: &Chosen<String>) -> Choice {
    symbol.reason.chooses(format!("{} may do nothing", plain_name(&symbol.value)))
}

fn file_name(path: &Path) -> String {
    shown(path.file_name().unwrap_or_default().as_ref())
}

/// Joins the symbols' names, as in "lock and unlock".
fn listed(symbols: &[Chosen<String>]) -> String {
    let names: Vec<String> = symbols.iter().map(|symbol| plain_name(&symbol.value)).collect();
    match names.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => names.concat(),
    }
}

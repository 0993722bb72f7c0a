//! The kinds of evidence against a line, and how much each one counts.

use std::collections::BTreeMap;

use crate::audit::model::listing::LineId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Clue {
    // spectrum.rs finds these, from the cases in which the line ran.
    /// The line's Ochiai score.
    Ochiai,
    /// No other line has a clearly higher score.
    TopOchiai,
    InEveryFailingCase,
    InEveryShrunkCase,
    InEveryCase,
    InFirstCall,
    InLastCall,
    OnlyInLastCall,
    InEndlessLoop,

    // data.rs finds these, from the words that the shrunk case read and wrote.
    /// It wrote a word that was later read in a way that passing cases seldom show.
    UnusualFlow,
    /// It wrote a tag or a link without the twin that this allocator usually writes.
    LoneWord,
    /// It wrote beside a word that was later read, and that nothing had set.
    BesideUnsetWord,
    ReadsUnsetWord,
    WroteBadValue,
    /// It wrote a byte that was only found to be wrong after the call.
    UncheckedWrite,
    BulkWrite,

    // harm.rs finds these, from where the fault and the warnings showed.
    Harm,
    /// It sets a variable from which the line of the harm is computed.
    FeedsHarm,
    InFunctionOfHarm,
    /// It follows a request for memory that the system refused, just before a crash.
    AfterRefusal,
    /// The same, where the crash came before the function that asked had returned.
    IgnoredRefusal,
    Warned,

    // text.rs finds these, from the source alone.
    UnusedValue,
    SetTwice,
    UsualNeighbourMissing,
    Operators,
    Returns,
    InLongFunction,

    // mends.rs finds these, from the edits of the line that were tried.
    EditMendsFault,
    EditMendsAll,
}

impl Clue {
    /// What the clue adds to a line's score at full strength. Each point makes the line 2.7 times as
    /// likely. docs/performance.md says how the weights were chosen.
    pub fn weight(self) -> f64 {
        match self {
            Self::Ochiai => 3.6,
            Self::TopOchiai => 1.6,
            Self::InEveryFailingCase => 1.4,
            Self::InEveryShrunkCase => 2.4,
            Self::InEveryCase => -0.8,
            Self::InFirstCall => -1.0,
            Self::InLastCall => -1.1,
            Self::OnlyInLastCall => 0.6,
            Self::InEndlessLoop => 1.0,
            Self::UnusualFlow => 1.2,
            Self::LoneWord => 2.5,
            Self::BesideUnsetWord => 1.7,
            Self::ReadsUnsetWord => 1.2,
            Self::WroteBadValue => 0.7,
            Self::UncheckedWrite => 2.3,
            Self::BulkWrite => 1.8,
            Self::Harm => 0.4,
            Self::FeedsHarm => 1.6,
            Self::InFunctionOfHarm => 0.4,
            Self::AfterRefusal => 1.3,
            Self::IgnoredRefusal => 5.3,
            Self::Warned => 1.0,
            Self::UnusedValue => 4.0,
            Self::SetTwice => 1.8,
            Self::UsualNeighbourMissing => 0.8,
            Self::Operators => 0.8,
            Self::Returns => -0.5,
            Self::InLongFunction => -1.0,
            Self::EditMendsFault => 1.9,
            Self::EditMendsAll => 6.7,
        }
    }

    fn is_from_the_spectrum(self) -> bool {
        matches!(self, Self::Ochiai | Self::TopOchiai)
    }
}

#[derive(Clone)]
pub struct Found {
    /// From 0 to 1.
    pub strength: f64,
    /// The clue in a reader's words. It is `None` for one that would tell the reader nothing.
    pub reason: Option<String>,
}

/// The lines that may be the cause of a fault, with the clues against each.
#[derive(Clone, Default)]
pub struct Clues(pub BTreeMap<LineId, BTreeMap<Clue, Found>>);

impl Clues {
    pub fn add_candidate(&mut self, line: LineId) {
        self.0.entry(line).or_default();
    }

    pub fn candidates(&self) -> Vec<LineId> {
        self.0.keys().copied().collect()
    }

    pub fn add(&mut self, line: LineId, clue: Clue, strength: f64) {
        self.keep_strongest(line, clue, strength, || None);
    }

    pub fn add_if(&mut self, line: LineId, clue: Clue, holds: bool) {
        self.add(line, clue, f64::from(u8::from(holds)));
    }

    pub fn add_with_reason(
        &mut self,
        line: LineId,
        clue: Clue,
        strength: f64,
        reason: impl Fn() -> String,
    ) {
        self.keep_strongest(line, clue, strength, || Some(reason()));
    }

    /// A line that is no candidate did not run in the failing case, and gets no clue.
    fn keep_strongest(
        &mut self,
        line: LineId,
        clue: Clue,
        strength: f64,
        reason: impl Fn() -> Option<String>,
    ) {
        if let Some(clues) = self.0.get_mut(&line)
            && strength > clues.get(&clue).map_or(0.0, |known| known.strength)
        {
            clues.insert(clue, Found { strength, reason: reason() });
        }
    }

    pub fn score(&self, line: LineId) -> f64 {
        self.0[&line].iter().map(|(clue, found)| clue.weight() * found.strength).sum()
    }

    /// The reason of the weightiest clue. Every line has an Ochiai score, and that tells the reader little.
    /// So its weight is capped here, to let a more specific reason win.
    pub fn reason(&self, line: LineId) -> String {
        const SPECTRUM_CAP: f64 = 0.8;
        let mut best = (0.0, "it ran in the failing case");
        for (clue, Found { strength, reason }) in &self.0[&line] {
            let weight = clue.weight() * strength;
            let weight =
                if clue.is_from_the_spectrum() { weight.min(SPECTRUM_CAP) } else { weight };
            if let Some(reason) = reason
                && weight > best.0
            {
                best = (weight, reason);
            }
        }
        best.1.into()
    }
}

//! Splits a name into words, and says what each word means.
//!
//! A name is split at underscores, digits and capitals, and then at the joints of words that are run
//! together: `kmalloc`, `myinit` and `nbytes` have two words each. Only whole words count, so `params`
//! has no "ram", and `split_block` no "lock".

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    // What a function does.
    Allocate,
    Free,
    Realloc,
    Calloc,
    Memalign,
    Check,
    Init,
    /// A function with such a word may be an init, but may as well be something else.
    Prepare,
    /// A function with such a word only asks, as `is_init_done` does.
    Question,
    Lock,
    Log,
    Panic,
    Assert,
    Failure,
    /// `panic_if(broken)` returns when all is well.
    Condition,

    // What a parameter, a constant or a symbol holds.
    Size,
    Bytes,
    Minimum,
    Alignment,
    Address,
    Start,
    End,
    /// A limit may be an end or a size.
    Limit,
    Count,
    Page,
    /// Any other piece of memory, such as a block.
    Piece,
    /// A number with such a word counts something other than bytes.
    PieceCount,
    Order,
    Processors,
    Mode,
    File,
    Function,
    Line,
    Heap,
    Stack,
    Linear,

    /// Such a word says nothing about which part of an allocator is meant: `init_heap` sets up all of
    /// it, but `init_bins` is a helper.
    Neutral,
    /// Such a word is found even if unknown letters are run together with it, as in `dlmalloc`.
    Distinctive,
    /// Such a word is only listed so that it is not split: `deinit` has no "init".
    Other,
}

use Meaning::*;

/// The words of each meaning. Where several functions have a meaning, an earlier word wins.
const WORDS: &[(Meaning, &str)] = &[
    (Allocate, "malloc allocate alloc"),
    (Free, "free deallocate dealloc release"),
    (Realloc, "reallocate realloc resize"),
    (Calloc, "calloc"),
    (Memalign, "memalign aalloc"),
    (Check, "checker check validate valid verify invariants sanity"),
    (Init, "initialize initialise init setup create"),
    (Prepare, "start begin reset prepare boot bootstrap open new make format"),
    (Question, "is has was can needs done ready initialized initialised inited"),
    (Lock, "lock unlock spinlock spinunlock mutex irq irqs interrupt interrupts critical cli sti"),
    (Log, "log logger debug trace warn print printf printk puts serial console"),
    (Panic, "panic abort fatal halt die oops"),
    (Assert, "assert assertion"),
    (Failure, "fail failed failure"),
    (Condition, "if on unless"),
    (Size, "size sizeof sz siz len length cap capacity total bytes byte"),
    (Bytes, "bytes byte"),
    (Minimum, "min minimum smallest"),
    (Alignment, "align alignment aligned"),
    (Address, "addr address pa"),
    (Start, "start base begin bottom origin low lo"),
    (End, "end top stop last high hi eheap eram ebss"),
    (Limit, "limit max"),
    (Count, "count cnt n num nr number"),
    (Page, "page pg frame"),
    (Piece, "block blk chunk object obj element elem item slot cell unit node"),
    (PieceCount, "pages frames blocks chunks objects elements items slots cells units words"),
    (Order, "order"),
    (Processors, "cpus cpu cores threads processors"),
    (Mode, "alg algo algorithm fit policy mode strategy strat type kind flag flags"),
    (File, "file filename"),
    (Function, "func function"),
    (Line, "line lineno"),
    (Heap, "heap eheap arena pool ram eram sram dram psram mem memory array buffer buf storage"),
    (Stack, "stack lifo"),
    (Linear, "linear monotonic bump"),
    (
        Neutral,
        "consistency allocator integrity manager library memory malloc region system arena alloc heap \
         pool with hold mem lib is do my mm k",
    ),
    (
        Distinctive,
        "malloc allocate alloc free deallocate dealloc realloc reallocate calloc memalign init \
         initialize initialise check heap stack size bytes addr print printf panic",
    ),
    (
        Other,
        "allocated allocation allocations allocators freed freeze deinit uninit reinit deinitialize \
         initial initializer initialization checksum checked cheap list name of bss",
    ),
];

/// The letters that are often put in front of a word, as in `kfree`, `npages` and `vaddr`.
const PREFIXES: [char; 5] = ['k', 'n', 'u', 'v', 'p'];
/// No attempt is made to split a longer run of letters.
const LONGEST_COMPOUND: usize = 32;

/// A name's words, in lower case.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Name(Vec<String>);

impl Name {
    pub fn of(name: &str) -> Self {
        let parts = parts(name);
        Self(parts.iter().flat_map(|part| split_compound(part)).map(String::from).collect())
    }

    pub fn has(&self, meaning: Meaning) -> bool {
        self.0.iter().any(|word| rank(word, meaning).is_some())
    }

    pub fn has_any(&self, meanings: &[Meaning]) -> bool {
        meanings.iter().any(|&meaning| self.has(meaning))
    }

    pub fn ends_with(&self, meaning: Meaning) -> bool {
        self.0
            .iter()
            .rfind(|word| word.parse::<u32>().is_err())
            .is_some_and(|word| rank(word, meaning).is_some())
    }

    pub fn has_word(&self, word: &str) -> bool {
        self.0.iter().any(|own| own == word)
    }

    /// Whether each word has one of these meanings, or is one of the words of `other`.
    pub fn has_only(&self, meanings: &[Meaning], other: &Self) -> bool {
        let is_meant = |word: &str| meanings.iter().any(|&meaning| rank(word, meaning).is_some());
        self.0.iter().all(|word| is_meant(word) || other.has_word(word))
    }

    /// Takes out the word that has this meaning most strongly. Returns that word and its rank, where 0
    /// is the strongest.
    pub fn take(&mut self, meaning: Meaning) -> Option<(String, usize)> {
        // Of two equal words, the last is taken.
        let words = self.0.iter().enumerate().rev();
        let ranked = words.filter_map(|(index, word)| Some((index, rank(word, meaning)?)));
        let (index, rank) = ranked.min_by_key(|&(_, rank)| rank)?;
        Some((self.0.remove(index), rank))
    }

    pub fn remove_word(&mut self, word: &str) {
        self.0.retain(|own| own != word);
    }

    /// The words run together, for comparing names whose words are split differently.
    pub fn letters(&self) -> String {
        self.0.concat()
    }
}

/// The word's position among those of a meaning, or `None` if it does not have that meaning.
fn rank(word: &str, meaning: Meaning) -> Option<usize> {
    let (_, words) = WORDS.iter().find(|(each, _)| *each == meaning)?;
    words.split(' ').position(|known| known == word)
}

/// Splits a name where its spelling shows a joint: `pvPortMalloc2` gives pv, port, malloc and 2.
fn parts(name: &str) -> Vec<String> {
    let letters: Vec<char> = name.chars().collect();
    let mut spaced = String::new();
    for (index, &letter) in letters.iter().enumerate() {
        let before = letters[index.saturating_sub(1)];
        let is_before_lower_case = letters.get(index + 1).is_some_and(char::is_ascii_lowercase);
        // The second test finds the last capital of `TLSFAlloc`.
        let starts_a_word =
            letter.is_ascii_uppercase() && (before.is_ascii_lowercase() || is_before_lower_case);
        if starts_a_word || letter.is_ascii_digit() != before.is_ascii_digit() {
            spaced.push(' ');
        }
        spaced.push(if letter.is_ascii_alphanumeric() { letter.to_ascii_lowercase() } else { ' ' });
    }
    spaced.split_whitespace().map(String::from).collect()
}

/// Splits words that are run together. Letters that make no sense as words stay in one piece.
fn split_compound(part: &str) -> Vec<&str> {
    if part.len() > LONGEST_COMPOUND {
        return vec![part];
    }
    if let Some(words) = known_words(part) {
        return words;
    }
    let is_distinctive = |word: &&str| rank(word, Distinctive).is_some();
    // Unknown letters may stand in front, as in `dlmalloc`.
    for (front, rest) in (1..part.len()).map(|length| part.split_at(length)) {
        if let Some(words) = known_words(rest) {
            let is_prefix = front.len() == 1 && front.starts_with(PREFIXES);
            if is_prefix || words.iter().any(is_distinctive) {
                return [vec![front], words].concat();
            }
            break;
        }
    }
    // They may also stand behind, as in `mallocx`.
    match words_at_start(part).first() {
        Some(first) if is_distinctive(first) => vec![first, &part[first.len()..]],
        _ => vec![part],
    }
}

/// Splits the letters into words of the table, if that can be done.
fn known_words(letters: &str) -> Option<Vec<&str>> {
    for first in words_at_start(letters) {
        let rest = &letters[first.len()..];
        if rest.is_empty() {
            return Some(vec![first]);
        }
        // A single letter is a word only by itself or as a prefix, or "token" would have an "n".
        if first.len() > 1
            && rest.len() > 1
            && let Some(others) = known_words(rest)
        {
            return Some([vec![first], others].concat());
        }
    }
    None
}

/// The words of the table with which the letters start, the longest first.
fn words_at_start(letters: &str) -> Vec<&'static str> {
    let all = WORDS.iter().flat_map(|(_, words)| words.split(' '));
    let mut words: Vec<&str> = all.filter(|word| letters.starts_with(word)).collect();
    words.sort_by_key(|word| std::cmp::Reverse(word.len()));
    words.dedup();
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_split_into_whole_words() {
        let names = [
            ("kmalloc", "k malloc"),
            ("myinit", "my init"),
            ("nbytes", "n bytes"),
            ("umeminit", "u mem init"),
            ("dlmalloc", "dl malloc"),
            ("mallocx", "malloc x"),
            ("mm_checkheap", "mm check heap"),
            ("pvPortMalloc", "pv port malloc"),
            ("TLSFAlloc2", "tlsf alloc 2"),
            ("PGSIZE", "pg size"),
            ("params", "params"),
            ("split_block", "split block"),
            ("append", "append"),
            ("xdeinit", "xdeinit"),
            ("heap_is_initialized", "heap is initialized"),
        ];
        for (name, words) in names {
            assert_eq!(Name::of(name).0.join(" "), words);
        }
    }
}

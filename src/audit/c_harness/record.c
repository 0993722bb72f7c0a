/* Notes which of the subject's basic blocks run. When the audit looks for the cause of a fault, this
 * file also records each *action* of a call: a block that starts, a read or a write.
 */

/* A call's later actions are not recorded, so that an endless loop stays cheap. */
enum { MOST_ACTIONS = AUDIT_MOST_ACTIONS, MOST_NEW_BLOCKS = 1 << 14, RECENT_WORDS = 8 };
/* An access this near to the current stack frame is to a local variable, and is not recorded. */
enum { STACK_REACH = 8 << 20 };

/* One flag for each 4 bytes of code. The hooks of two blocks are never closer than that. */
static unsigned char has_run[1 << 22];
/* The blocks that ran for the first time in this call. */
static uint64_t new_blocks[MOST_NEW_BLOCKS];
static size_t new_block_count;

static int is_recording;
static struct raw_action actions[MOST_ACTIONS];
static size_t action_count;
/* A hook runs before its write, so the write's value is only read at the next hook. */
static struct raw_action *unfinished_write;
/* The audit gives addresses as offsets, and learns from this one where the heap is. */
static const char *last_address_in_heap;

/* Compilers put no hook before a write to a global variable, or to a word that was just read, as in
 * `*p |= 1`. Those writes are found by comparing the words with their earlier values at each hook.
 * The first RECENT_WORDS entries are the latest accesses, and the rest are the variables.
 */
static struct word {
    const char *start;
    size_t bytes;
    uint64_t value;
    int is_in_heap;
} words[RECENT_WORDS + AUDIT_MOST_VARIABLE_WORDS];
static size_t word_count = RECENT_WORDS, next_recent;

static void note_block(audit_word code) {
    unsigned char *flag = has_run + code / 4 % sizeof has_run;
    if (*flag || new_block_count >= MOST_NEW_BLOCKS) return;
    *flag = 1;
    new_blocks[new_block_count++] = code;
}

/* Reads up to 8 bytes. It calls no memcpy, since that would be recorded too. */
static uint64_t value_at(const char *start, size_t bytes) {
    uint64_t value = 0;
    for (size_t i = 0; i < bytes && i < sizeof value; i++) ((char *)&value)[i] = ((const volatile char *)start)[i];
    return value;
}

static void watch_word(struct word *word, const char *start, size_t bytes) {
    word->start = start;
    word->bytes = bytes;
    word->value = value_at(start, bytes);
    word->is_in_heap = audit_is_inside(start, bytes);
}

static void watch_variable_word(const char *start, size_t bytes) {
    if (word_count < sizeof words / sizeof *words) watch_word(words + word_count++, start, bytes);
}

/* Fills in a write's value, and keeps the write from being found a second time. */
static void finish_write(struct raw_action *write) {
    const char *start = (const char *)(audit_word)write->address;
    write->value = value_at(start, (size_t)write->bytes);
    for (struct word *word = words; word < words + word_count; word++)
        if (word->start < start + write->bytes && start < word->start + word->bytes) word->value = value_at(word->start, word->bytes);
}

static struct raw_action *add_action(int kind, const char *start, size_t bytes) {
    static struct raw_action blank, dropped;
    struct raw_action *action = action_count < MOST_ACTIONS ? actions + action_count++ : &dropped;
    *action = blank;
    action->kind = (uint64_t)kind;
    action->address = (audit_word)start;
    action->bytes = bytes;
    return action;
}

/* A word that the subject has given back to the system can no longer be read. */
static void forget_words_given_back(void) {
    static size_t taken;
    if (taken == audit_taken) return;
    taken = audit_taken;
    for (struct word *word = words; word < words + RECENT_WORDS; word++) {
        if (!word->is_in_heap || audit_is_inside(word->start, word->bytes)) continue;
        if (unfinished_write && unfinished_write->address == (audit_word)word->start) unfinished_write = NULL;
        word->start = NULL;
        word->bytes = 0;
        word->value = 0;
    }
}

/* Records what has been written since the last hook. */
static void record_changes(void) {
    if (!is_recording || action_count >= MOST_ACTIONS) return;
    forget_words_given_back();
    if (unfinished_write) finish_write(unfinished_write);
    unfinished_write = NULL;
    for (struct word *word = words; word < words + word_count; word++) {
        if (value_at(word->start, word->bytes) == word->value) continue;
        finish_write(add_action(AUDIT_UNHOOKED_WRITE, word->start, word->bytes));
    }
}

/* Forgets the last call's accesses, since the harness may have written over them. */
static void begin_recording_call(void) {
    if (!is_recording) return;
    unfinished_write = NULL;
    for (struct word *word = words; word < words + word_count; word++) {
        if (word < words + RECENT_WORDS) word->bytes = 0;
        word->value = value_at(word->start, word->bytes);
    }
}

/* `code` is the hook's return address, and `hook_frame` its stack frame. */
static void record(int kind, const void *address, size_t bytes, void *code, void *hook_frame) {
    const char *start = (const char *)address;
    if (!audit_watching || action_count >= MOST_ACTIONS) return;
    record_changes();
    if (kind != AUDIT_BLOCK && (!bytes || (audit_word)start - (audit_word)hook_frame < STACK_REACH)) return;

    struct raw_action *action = add_action(kind, start, bytes);
    action->code = (audit_word)code;
#if defined __x86_64__ || defined __i386__ || defined __aarch64__
    /* On these processors a frame starts with its caller's frame, and then its return address. */
    audit_word *frame = *(audit_word **)hook_frame;
    if ((audit_word)frame - (audit_word)hook_frame < STACK_REACH) {
        action->frame = (audit_word)frame;
        action->caller = frame[1];
    }
#endif
    /* watch.c is about to end the case for a write out of bounds, and the place may not be readable. */
    if (kind == AUDIT_BLOCK || (kind == AUDIT_WRITE && out_of_bounds(start, bytes))) return;
    /* A wild address crashes here, as the subject was about to. The action is already in the list. */
    action->value = value_at(start, bytes);
    watch_word(words + next_recent++ % RECENT_WORDS, start, bytes < 8 ? bytes : 8);
    if (kind == AUDIT_WRITE) unfinished_write = action;
    struct audit_area area = audit_area_at(start);
    int is_a_table = area.audit_origin == AUDIT_STATIC && (size_t)(area.audit_high - area.audit_low) != audit_heap_size();
    if (area.audit_origin != AUDIT_UNKNOWN && !is_a_table) last_address_in_heap = start;
}

/* A hook uses this macro, so that the two addresses are the hook's own. */
#define RECORD(kind, address, bytes) \
    ((void)(is_recording && (record(kind, address, bytes, __builtin_return_address(0), __builtin_frame_address(0)), 1)))

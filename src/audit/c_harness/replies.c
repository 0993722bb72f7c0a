/* Tells the audit what happens in a case: each call's result, and however the case ends.
 * Replies collect in an outbox, and go out when it is full or the case is over. The outbox is shared
 * with the fork server, which sends the rest of it even if the case's process was killed.
 */
enum { OUTBOX_BYTES = 2 * AUDIT_LONGEST_DATA, MOST_FRAMES = 256, MOST_REMARKS_PER_CALL = 8 };

/* The memory that the fork server shares with the case's process. */
static struct shared {
    /* The fork server restarts its timer when `calls_begun` changes, and while `is_sending` is 1. */
    volatile uint64_t calls_begun, is_sending;
    struct packet packet;
    char outbox[OUTBOX_BYTES];
    struct raw_request requests[AUDIT_MOST_REQUESTS];
} *shared;

static struct case_header settings;
/* The socket to the audit. */
static int channel;
/* This is 1 in a process that the subject forked. */
static volatile sig_atomic_t is_subjects_child;
/* work.c counts this. */
static uint64_t work;
static int remarks_in_call;
/* The bytes that the adapter has passed to audit_show during this call. */
static const void *shown;
static size_t shown_bytes;

size_t audit_heap_size(void) { return (size_t)settings.heap_size; }
size_t audit_limit(void) { return (size_t)settings.supply_limit; }

void audit_show(const void *data, size_t bytes) {
    shown = data;
    shown_bytes = bytes;
}

static void send_packet(void) {
    /* A wild write by the subject may have changed the length. */
    if (shared->packet.length > OUTBOX_BYTES) shared->packet.length = 0;
    const char *next = (const char *)&shared->packet, *end = shared->outbox + shared->packet.length;
    shared->is_sending = 1;
    while (next < end) {
        ssize_t sent = send(channel, next, (size_t)(end - next), MSG_NOSIGNAL);
        if (sent > 0) next += sent;
        else if (errno != EINTR) _exit(1);
    }
    shared->is_sending = 0;
    shared->packet.length = 0;
}

static void tell(uint64_t event, uint64_t value, const void *address, const void *data, size_t bytes) {
    /* The subject's child has a copy of the heap, and the audit follows only the original. */
    if (is_subjects_child) _exit(0);
    if (bytes > AUDIT_LONGEST_DATA) bytes = AUDIT_LONGEST_DATA;
    struct audit_area area = audit_area_at(address ? address : (void *)(audit_word)value);
    struct reply_header reply;
    reply.event = event;
    reply.value = value;
    reply.address = (audit_word)address;
    reply.area_start = (audit_word)area.audit_low;
    reply.area_end = (audit_word)area.audit_high;
    reply.origin = (uint64_t)area.audit_origin;
    reply.taken = audit_taken;
    reply.most_taken = most_taken;
    reply.work = work;
    reply.length = bytes;

    if (shared->packet.length > OUTBOX_BYTES - sizeof reply - bytes) send_packet();
    char *place = shared->outbox + shared->packet.length;
    memcpy(place, &reply, sizeof reply);
    /* The length changes last, so that a crash on a wild `data` leaves no half of a reply. */
    if (bytes) memcpy(place + sizeof reply, data, bytes);
    shared->packet.length += sizeof reply + bytes;
}

struct stack {
    uint64_t frames[MOST_FRAMES];
    size_t depth;
};

static _Unwind_Reason_Code add_frame(struct _Unwind_Context *context, void *argument) {
    struct stack *stack = (struct stack *)argument;
    int is_exact = 0;
    audit_word address = _Unwind_GetIPInfo(context, &is_exact);
    /* A return address may belong to the line after the call, so the byte before it is taken. */
    stack->frames[stack->depth++] = address - !is_exact;
    return stack->depth < MOST_FRAMES ? _URC_NO_REASON : _URC_END_OF_STACK;
}

static void tell_stack(void) {
    static struct stack stack;
    stack.depth = 0;
    _Unwind_Backtrace(add_frame, &stack);
    tell(AUDIT_STACK, 0, NULL, stack.frames, stack.depth * sizeof *stack.frames);
}

void audit_remark(int kind, const void *address, const char *text) {
    int was_watching = audit_watching;
    if (remarks_in_call++ >= MOST_REMARKS_PER_CALL || is_subjects_child) return;
    audit_watching = 0;
    tell(AUDIT_REMARK, (uint64_t)kind, address, text, strlen(text));
    tell_stack();
    audit_watching = was_watching;
}

/* Sends what record.c has noted since the last time. It belongs to the reply that follows. */
static void tell_what_ran(void) {
    enum { ACTIONS_PER_REPLY = AUDIT_LONGEST_DATA / sizeof *actions };
    if (new_block_count) tell(AUDIT_BLOCKS, 0, NULL, new_blocks, new_block_count * sizeof *new_blocks);
    for (size_t sent = 0; sent < action_count && sent < MOST_ACTIONS; sent += ACTIONS_PER_REPLY) {
        size_t count = action_count - sent < ACTIONS_PER_REPLY ? action_count - sent : (size_t)ACTIONS_PER_REPLY;
        tell(AUDIT_ACTIONS, 0, last_address_in_heap, actions + sent, count * sizeof *actions);
    }
    new_block_count = action_count = 0;
}

/* Ends the case. The stack is told last, since walking a wrecked one may crash. */
__attribute__((noreturn)) static void end_with(int event, int value, const void *address, const char *text) {
    audit_watching = 0;
    signal(SIGSEGV, SIG_DFL);
    tell_what_ran();
    tell((uint64_t)event, (uint64_t)value, address, text, strlen(text));
    tell_stack();
    _exit(1);
}

void audit_bad_write(const char *target) { end_with(AUDIT_BAD_WRITE, 0, target, ""); }

void audit_panic(void) { end_with(AUDIT_PANIC, 0, NULL, ""); }

void audit_lacks_memory(void) {
    shared->packet.error = ENOMEM;
    _exit(1);
}

/* A failed assert calls this in glibc and musl. With another library, it shows as SIGABRT. */
void __assert_fail(const char *condition, const char *file, unsigned line, const char *function) {
    (void)file, (void)line, (void)function;
    end_with(AUDIT_ASSERT, 0, NULL, condition);
}

static void on_signal(int number, siginfo_t *details, void *context) {
    (void)context;
    /* The fork server sends SIGPROF when a call has outlasted the timeout. */
    if (number == SIGPROF) end_with(AUDIT_HANG, 0, NULL, "");
    end_with(AUDIT_SIGNAL, number, details->si_addr, "");
}

static void on_exit_call(void) { end_with(AUDIT_EXIT, 0, NULL, ""); }

#ifdef __cplusplus
static void on_uncaught(void) {
    std::type_info *type = abi::__cxa_current_exception_type();
    const char *name = type ? abi::__cxa_demangle(type->name(), NULL, NULL, NULL) : NULL;
    end_with(AUDIT_THROW, 0, NULL, name ? name : "an exception");
}
#endif

/* Sets up a reply for each way in which a case can end early. */
static void catch_endings(void) {
    /* The handler needs a stack of its own, since the crash may be a stack overflow. */
    static char handler_stack[1 << 17];
    stack_t stack;
    stack.ss_sp = handler_stack;
    stack.ss_size = sizeof handler_stack;
    stack.ss_flags = 0;
    sigaltstack(&stack, NULL);

    static struct sigaction action;
    const int signals[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGTRAP, SIGPROF};
    action.sa_flags = SA_SIGINFO | SA_ONSTACK;
    action.sa_sigaction = on_signal;
    for (size_t i = 0; i < sizeof signals / sizeof *signals; i++) sigaction(signals[i], &action, NULL);
    /* The limit on a file's size is ours, so a write beyond it only fails. */
    signal(SIGXFSZ, SIG_IGN);
    atexit(on_exit_call);
#ifdef __cplusplus
    std::set_terminate(on_uncaught);
#endif
}

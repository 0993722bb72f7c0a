/* Makes the calls that memMapMgr asks for, and tells it what happened. It judges nothing.
 * Standard input is a socket, and the messages are those of wire.rs.
 */
enum { DESCRIBE, START, ALLOCATE, ZEROED, ALIGNED, RESIZE, FREE, OTHER, HOLD, COMPARE, FIND_NOT_ZERO, FORGET };
enum { RETURNED, STACK, REMARK, SIGNAL, ASSERT, THROW, EXIT, HANG, BAD_WRITE };
enum { MOST_FRAMES = 256, MOST_REMARKS = 8, TICKS = 4 };

static int channel, remarks;
static volatile sig_atomic_t is_child, ticks;
static uint64_t patience_us, samples_left;
static const void *shown;
static size_t shown_bytes;

static uint64_t setting(const char *name) { return strtoull(getenv(name), NULL, 10); }

size_t audit_heap_size(void) {
    static size_t bytes;
    return bytes ? bytes : (bytes = (size_t)setting("AUDIT_HEAP"));
}

size_t audit_limit(void) {
    static size_t bytes;
    return bytes ? bytes : (bytes = (size_t)setting("AUDIT_LIMIT"));
}

void audit_show(const void *data, size_t bytes) { shown = data, shown_bytes = bytes; }

/* The area is that of the address, or if there is none, of the value. */
static void tell(uint64_t event, uint64_t value, const void *address, const void *data, size_t bytes) {
    struct audit_area area = audit_area_at(address ? address : (void *)(audit_word)value);
    uint64_t header[] = {event, value, (audit_word)address, (audit_word)area.audit_low, (audit_word)area.audit_high,
                         (uint64_t)area.audit_origin, audit_taken, bytes};
    /* Copied first, so that a wild pointer from the subject is a crash and not half a message. */
    static char message[sizeof header + (1 << 17)];
    /* A child that the subject forked has a heap of its own, and nothing to say. */
    if (is_child) _exit(0);
    if (bytes > sizeof message - sizeof header) header[7] = bytes = sizeof message - sizeof header;
    memcpy(message, header, sizeof header);
    if (bytes) memcpy(message + sizeof header, data, bytes);
    if (send(channel, message, sizeof header + bytes, 0) < 0) _exit(1);
}

struct stack {
    uint64_t frames[MOST_FRAMES];
    size_t depth;
};

static _Unwind_Reason_Code add_frame(struct _Unwind_Context *context, void *argument) {
    struct stack *stack = (struct stack *)argument;
    int is_exact = 0;
    audit_word address = _Unwind_GetIPInfo(context, &is_exact);
    /* A return address belongs to the line after the call. */
    stack->frames[stack->depth++] = address - !is_exact;
    return stack->depth < MOST_FRAMES ? _URC_NO_REASON : _URC_END_OF_STACK;
}

static void tell_stack(void) {
    static struct stack stack;
    stack.depth = 0;
    _Unwind_Backtrace(add_frame, &stack);
    tell(STACK, 0, NULL, stack.frames, stack.depth * sizeof *stack.frames);
}

/* Processor time, so that a busy machine is not taken for a hang. */
static void set_timer(uint64_t microseconds) {
    struct timeval period = {(time_t)(microseconds / 1000000), (suseconds_t)(microseconds % 1000000)};
    struct itimerval timer = {period, period};
    setitimer(ITIMER_PROF, &timer, NULL);
}

/* The stack comes last, since walking a wrecked one may crash. */
__attribute__((noreturn)) static void end_with(int event, int value, const void *address, const char *text) {
    audit_watching = 0;
    set_timer(0);
    signal(SIGSEGV, SIG_DFL);
    tell((uint64_t)event, (uint64_t)value, address, text, strlen(text));
    tell_stack();
    _exit(1);
}

static void on_crash(int number, siginfo_t *details, void *context) {
    (void)context;
    end_with(SIGNAL, number, details->si_addr, "");
}

/* Several looks at the stack tell the loop from the helpers that it calls. */
static void on_timer(int number, siginfo_t *details, void *context) {
    (void)number, (void)context;
    /* The audit itself sends this signal when a call sleeps. */
    if (details->si_code == SI_USER) ticks = TICKS + 1;
    else if (!audit_watching || ticks++ < TICKS) return;
    if (samples_left-- == 0) end_with(HANG, 0, NULL, "");
    tell_stack();
    set_timer(500);
}

static void on_fork(void) { is_child = 1; }

static void on_exit_call(void) { end_with(EXIT, 0, NULL, ""); }

void audit_bad_write(const char *target) { end_with(BAD_WRITE, 0, target, ""); }

void audit_remark(int kind, const void *address, const char *text) {
    int was_watching = audit_watching;
    if (remarks++ >= MOST_REMARKS || is_child) return;
    audit_watching = 0;
    tell(REMARK, (uint64_t)kind, address, text, strlen(text));
    tell_stack();
    audit_watching = was_watching;
}

#ifdef __cplusplus
static void on_uncaught(void) {
    std::type_info *type = abi::__cxa_current_exception_type();
    const char *name = type ? abi::__cxa_demangle(type->name(), NULL, NULL, NULL) : NULL;
    end_with(THROW, 0, NULL, name ? name : "an exception");
}
#endif

/* What assert calls in glibc and musl. Elsewhere a failed assert shows as SIGABRT. */
void __assert_fail(const char *condition, const char *file, unsigned line, const char *function) {
    (void)file, (void)line, (void)function;
    end_with(ASSERT, 0, NULL, condition);
}

/* Before the subject's own constructors, which may already take memory, or crash. */
__attribute__((constructor(101))) static void set_up(void) {
    channel = fcntl(0, F_DUPFD_CLOEXEC, 50);
    pthread_atfork(NULL, NULL, on_fork);
    dup2(open("/dev/null", O_RDONLY), 0);
    patience_us = setting("AUDIT_PATIENCE"), samples_left = setting("AUDIT_SAMPLES");

    static char room[1 << 17];
    stack_t stack;
    stack.ss_sp = room, stack.ss_size = sizeof room, stack.ss_flags = 0;
    sigaltstack(&stack, NULL);

    static struct sigaction action;
    const int crashes[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGTRAP, SIGXFSZ};
    action.sa_flags = SA_SIGINFO | SA_ONSTACK | SA_RESTART;
    action.sa_sigaction = on_crash;
    for (size_t i = 0; i < sizeof crashes / sizeof *crashes; i++) sigaction(crashes[i], &action, NULL);
    action.sa_sigaction = on_timer;
    sigaction(SIGPROF, &action, NULL);
    atexit(on_exit_call);
#ifdef __cplusplus
    std::set_terminate(on_uncaught);
#endif
}

static uint64_t call_subject(const uint64_t *request) {
    size_t first = (size_t)request[1], second = (size_t)request[2];
    switch (request[0]) {
    case START: return (uint64_t)audit_start(first, second);
    case ALLOCATE: return (audit_word)audit_allocate(first);
    case ZEROED: return (audit_word)audit_zeroed(first, second);
    case ALIGNED: return (audit_word)audit_aligned(first, second);
    case RESIZE: return (audit_word)audit_resize((void *)first, second);
    case FREE: return audit_free((void *)first), 0;
    default: return (uint64_t)(int64_t)audit_other((int)first, second);
    }
}

static void serve(const uint64_t *request) {
    void *region = (void *)(audit_word)request[1];
    size_t bytes = (size_t)request[2];
    if (request[0] == DESCRIBE) {
        uint64_t facts[] = {audit_facts.audit_own_heap, audit_facts.audit_alignment, SIZE_MAX};
        tell(RETURNED, 0, NULL, facts, sizeof facts);
    } else if (request[0] == HOLD) {
        audit_hold(region, bytes, (unsigned)request[3]);
    } else if (request[0] == FORGET) {
        audit_drop(region);
    } else if (request[0] == COMPARE) {
        tell(RETURNED, (audit_word)audit_changed(region, bytes, (unsigned)request[3], (size_t)request[4]), NULL, NULL, 0);
    } else if (request[0] == FIND_NOT_ZERO) {
        tell(RETURNED, (audit_word)audit_not_zero(region, bytes), NULL, NULL, 0);
    } else {
        if (request[0] == RESIZE || request[0] == FREE) audit_drop(region);
        audit_show(NULL, 0);
        remarks = 0, is_resizing = request[0] == RESIZE;
        ticks = 0, audit_watching = 1;
        uint64_t result = call_subject(request);
        audit_watching = 0;
        /* Unless it was about to be called a hang, the timer just runs on. */
        if (ticks > TICKS) set_timer(patience_us / TICKS + 1);
        tell(RETURNED, result, damage(), shown, shown_bytes);
    }
}

static int serve_all(void) {
    static uint64_t requests[256][5];
    size_t bytes = 0;
    set_timer(patience_us / TICKS + 1);
    for (ssize_t more; (more = recv(channel, (char *)requests + bytes, sizeof requests - bytes, 0)) > 0;) {
        bytes += (size_t)more;
        if (bytes % sizeof *requests) continue;
        for (size_t i = 0; i < bytes / sizeof *requests; i++) serve(requests[i]);
        bytes = 0;
    }
    _exit(0);
}

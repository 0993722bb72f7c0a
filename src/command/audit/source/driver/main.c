/* Makes the calls that memMapMgr asks for, and tells it what happened. It judges nothing.
 * Standard input is a socket, and the messages are those of wire.rs.
 */
#undef main
#undef sbrk
#undef mmap
#undef malloc
#undef calloc
#include <fcntl.h>
#include <signal.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <unistd.h>
#include <unwind.h>

#include "driver.h"

#ifdef __cplusplus
#include <cxxabi.h>
#include <exception>
#include <typeinfo>
#endif

enum { DESCRIBE, PATIENCE, START, ALLOCATE, RESIZE, FREE, OTHER, HOLD, COMPARE, FORGET };
enum { RETURNED, STACK, SIGNAL, ASSERT, THROW, EXIT, HANG, BAD_WRITE };
enum { MOST_FRAMES = 256 };

static int channel;
static uint64_t patience_us, samples_left;

static void tell(uint64_t event, uint64_t value, const void *address, const void *data, size_t bytes) {
    uint64_t header[] = {event, value, (audit_word)address, (audit_word)audit_low, (audit_word)audit_high,
                         (uint64_t)audit_starved, bytes};
    /* Copied first, so that a wild pointer from the subject is a crash and not half a message. */
    static char message[sizeof header + (1 << 17)];
    if (bytes > sizeof message - sizeof header) header[6] = bytes = sizeof message - sizeof header;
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
    struct itimerval timer = {{0, 0}, {(time_t)(microseconds / 1000000), (suseconds_t)(microseconds % 1000000)}};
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
    (void)number, (void)details, (void)context;
    if (samples_left-- == 0) end_with(HANG, 0, NULL, "");
    tell_stack();
    set_timer(500);
}

static void on_exit_call(void) { end_with(EXIT, 0, NULL, ""); }

void audit_bad_write(const char *target) { end_with(BAD_WRITE, 0, target, ""); }

#ifdef __cplusplus
static void on_uncaught(void) {
    std::type_info *type = abi::__cxa_current_exception_type();
    const char *name = type ? abi::__cxa_demangle(type->name(), NULL, NULL, NULL) : NULL;
    end_with(THROW, 0, NULL, name ? name : "an exception");
}
extern "C"
#endif
/* What assert calls in glibc and musl. Elsewhere a failed assert shows as SIGABRT. */
void __assert_fail(const char *condition, const char *file, unsigned line, const char *function) {
    (void)file, (void)line, (void)function;
    end_with(ASSERT, 0, NULL, condition);
}

static void catch_endings(void) {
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
    void *region = (void *)(audit_word)request[1];
    switch (request[0]) {
    case START: return (uint64_t)audit_start((size_t)request[1], (size_t)request[2]);
    case ALLOCATE: return (audit_word)audit_allocate((size_t)request[1]);
    case RESIZE: return (audit_word)audit_resize(region, (size_t)request[2]);
    case FREE: return audit_free(region), 0;
    default: return (uint64_t)(int64_t)audit_other((int)request[1], (size_t)request[2]);
    }
}

static void serve(const uint64_t *request) {
    void *region = (void *)(audit_word)request[1];
    size_t bytes = (size_t)request[2];
    if (request[0] == DESCRIBE) {
        tell(RETURNED, audit_facts.audit_own_heap, (void *)audit_facts.audit_alignment, NULL, 0);
    } else if (request[0] == PATIENCE) {
        patience_us = request[1], samples_left = request[2];
    } else if (request[0] == HOLD) {
        audit_hold(region, bytes, (unsigned)request[3]);
    } else if (request[0] == FORGET) {
        audit_drop(region);
    } else if (request[0] == COMPARE) {
        tell(RETURNED, 0, audit_changed(region, bytes, (unsigned)request[3], (size_t)request[4]), NULL, 0);
    } else {
        if (request[0] == RESIZE || request[0] == FREE) audit_drop(region);
        audit_show(NULL, 0);
        audit_starved = 0;
        set_timer(patience_us);
        audit_watching = 1;
        uint64_t result = call_subject(request);
        audit_watching = 0;
        set_timer(0);
        tell(RETURNED, result, audit_damage(), audit_shown, audit_shown_bytes);
    }
}

int main(void) {
    uint64_t request[5];
    channel = fcntl(0, F_DUPFD_CLOEXEC, 50);
    dup2(open("/dev/null", O_RDONLY), 0);
    catch_endings();
    while (recv(channel, request, sizeof request, MSG_WAITALL) == (ssize_t)sizeof request) serve(request);
    _exit(0);
}

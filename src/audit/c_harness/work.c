/* Counts the subject's work, and ends a call that does too much of it.
 * Unlike time, work is the same on every machine and under any load. One unit is one basic block of
 * the subject's code, or 8 bytes of a memset or a copy.
 */

/* The count at which the current call has used up its work. */
static uint64_t work_deadline = UINT64_MAX;

/* The best guess so far at the top of an endless loop: a code address, and the stack frame it ran in. */
static struct position {
    audit_word frame, code;
} loop_top;

static void begin_counting(void) {
    work_deadline = work + settings.work_limit;
    loop_top.frame = 0;
}

static void end_counting(void) { work_deadline = UINT64_MAX; }

/* A call that has used up its work is probably in an endless loop, but just now it may be in a helper
 * that the loop calls. So the call runs on for a while. The outermost function that runs in that time
 * holds the loop, and its lowest address is the loop's top. The case ends when it gets there again.
 */
static void run_to_top_of_loop(audit_word frame, audit_word code) {
    uint64_t overtime = work - work_deadline, search = settings.work_limit / 4;
    if (overtime <= search) {
        /* The stack grows downwards, so an outer function has a higher frame. */
        if (frame > loop_top.frame || (frame == loop_top.frame && code < loop_top.code)) {
            loop_top.frame = frame;
            loop_top.code = code;
        }
    } else if ((frame == loop_top.frame && code == loop_top.code) || overtime > 2 * search) {
        end_with(AUDIT_STALL, 0, NULL, "");
    }
}

/* With -fsanitize-coverage=trace-pc, the compiler calls this at the start of each basic block. */
void __sanitizer_cov_trace_pc(void) {
    note_block((audit_word)__builtin_return_address(0));
    RECORD(AUDIT_BLOCK, NULL, 0);
    if (++work > work_deadline)
        run_to_top_of_loop((audit_word)__builtin_frame_address(0), (audit_word)__builtin_return_address(0));
}

/* The work is counted before it is done, so that clearing a heap of gigabytes is stopped in time. */
void audit_count_bulk_work(size_t bytes) {
    /* A length beyond all of the subject's memory is a mistake, and the crash is about to show it. */
    if (bytes > audit_limit()) return;
    work += bytes / 8;
    if (work > work_deadline && work - work_deadline > settings.work_limit / 2) end_with(AUDIT_STALL, 0, NULL, "");
}

/* Carries out one case's requests, in the process that the fork server made for it.
 * protocol.rs says what each request asks for, and which replies it gets.
 */

/* A calloc's result is checked for zeros up to this length. */
enum { LONGEST_ZERO_CHECK = 1 << 24 };

static struct slot {
    char *start;
    size_t bytes;
} slots[AUDIT_MOST_SLOTS];
static size_t slots_used;
int audit_edit;

/* The audit judges the replies later, and stops at the first fault. Where the harness can see that a
 * reply shows a fault, it stops too: going on would only waste time on a broken heap.
 */
__attribute__((noreturn)) static void end_case(void) { _exit(0); }

static void forget_regions(void) {
    memset(slots, 0, slots_used * sizeof *slots);
    regions.count = 0;
}

static void tell_with_map(int event, uint64_t value, const void *address) {
    if (settings.shows_map) audit_other(AUDIT_MAP, 0);
    tell((uint64_t)event, value, address, shown, shown_bytes);
}

static uint64_t dispatch(const struct raw_request *request, void *region) {
    size_t first = (size_t)request->first, second = (size_t)request->second;
    switch (request->operation) {
    case AUDIT_START: return (uint64_t)audit_start(first, second);
    case AUDIT_ALLOCATE: return (audit_word)audit_allocate(second);
    case AUDIT_ZEROED: return (audit_word)audit_zeroed(first, second);
    case AUDIT_ALIGNED: return (audit_word)audit_aligned(first, second);
    case AUDIT_RESIZE: return (audit_word)audit_resize(region, second);
    case AUDIT_FREE: audit_free(region, second); return 0;
    case AUDIT_DUMP_TO_FILE: return (uint64_t)(int64_t)audit_other(AUDIT_DUMP, 0);
    default: return (uint64_t)(int64_t)audit_other((int)first, second);
    }
}

/* Makes one call under watch, replies with its result, and returns that result. */
static uint64_t call_subject(const struct raw_request *request, void *region) {
    audit_show(NULL, 0);
    remarks_in_call = 0;
    region_read = NULL;
    watches_reads = request->operation == AUDIT_RESIZE;
    shared->calls_begun++;

    begin_recording_call();
    begin_counting();
    audit_watching = 1;
    uint64_t result = dispatch(request, region);
    audit_watching = 0;
    end_counting();
    record_changes();
    tell_what_ran();

    char *damaged = find_damage();
    if (damaged) {
        tell(AUDIT_BAD_WRITE, 0, damaged, NULL, 0);
        end_case();
    }
    tell_with_map(AUDIT_RETURNED, result, NULL);
    return result;
}

/* Ends the case if a new region overlaps a live one, or reaches out of the area that it starts in. */
static void check_place(char *start, size_t bytes) {
    struct audit_area area = audit_area_at(start);
    int has_bounds = area.audit_high > area.audit_low;
    if (bytes && (span_overlapping(&regions, start, bytes) || (has_bounds && !audit_is_inside(start, bytes)))) end_case();
}

/* Fills a region, and keeps it in the request's slot. The last two arguments go into the reply. */
static void hold(const struct raw_request *request, struct slot region, const char *wrong_byte, const char *copied) {
    audit_hold(region.start, region.bytes, (unsigned)request->seed);
    slots[request->slot] = region;
    if (request->slot >= slots_used) slots_used = (size_t)request->slot + 1;
    tell_with_map(AUDIT_HELD, (audit_word)wrong_byte, copied);
    if (wrong_byte) end_case();
}

static void serve_allocate(const struct raw_request *request) {
    int is_calloc = request->operation == AUDIT_ZEROED;
    struct slot region = {(char *)(audit_word)call_subject(request, NULL), (size_t)request->second};
    if (!region.start) return;
    if (is_calloc && __builtin_mul_overflow((size_t)request->first, region.bytes, &region.bytes)) end_case();
    check_place(region.start, region.bytes);
    size_t checked = region.bytes < LONGEST_ZERO_CHECK ? region.bytes : (size_t)LONGEST_ZERO_CHECK;
    hold(request, region, is_calloc ? audit_not_zero(region.start, checked) : NULL, NULL);
}

/* If a realloc read past its old region, returns the neighbour whose data it copied, or NULL. */
static char *copied_neighbour(struct slot old, struct slot moved) {
    struct span *neighbour = region_read ? span_overlapping(&regions, region_read, 1) : NULL;
    if (!neighbour || !neighbour->tag || neighbour->start < old.start) return NULL;
    size_t distance = (size_t)(neighbour->start - old.start);
    if (span_bytes(neighbour) < AUDIT_COPIED_BYTES || moved.bytes < distance + AUDIT_COPIED_BYTES) return NULL;
    char *differs = audit_changed(moved.start + distance, span_bytes(neighbour), neighbour->tag, AUDIT_COPIED_BYTES);
    return differs ? NULL : neighbour->start;
}

/* Empties the request's slot, so that the next call may write to the region that was in it. */
static struct slot withdraw(const struct raw_request *request) {
    struct slot region = slots[request->slot];
    slots[request->slot].start = NULL;
    slots[request->slot].bytes = 0;
    if (region.bytes) audit_drop(region.start);
    return region;
}

static void serve_resize(const struct raw_request *request) {
    struct slot old = withdraw(request);
    if (!old.start && !request->first) return;
    struct slot resized = {(char *)(audit_word)call_subject(request, old.start), (size_t)request->second};
    unsigned seed = (unsigned)request->seed;
    if (resized.start) {
        check_place(resized.start, resized.bytes);
        size_t kept = old.bytes < resized.bytes ? old.bytes : resized.bytes;
        char *changed = audit_changed(resized.start, old.bytes, seed, kept);
        hold(request, resized, changed, old.start ? copied_neighbour(old, resized) : NULL);
    } else if (old.start && resized.bytes) {
        /* A realloc that fails must leave the old region as it was. */
        hold(request, old, audit_changed(old.start, old.bytes, seed, old.bytes), NULL);
    }
}

/* Some allocators are told the size of the region that is freed. */
static void serve_free(const struct raw_request *request) {
    struct slot region = withdraw(request);
    struct raw_request with_size = *request;
    with_size.second = region.bytes;
    if (region.start) call_subject(&with_size, region.start);
}

static void serve_dump(const struct raw_request *request) {
    static char text[AUDIT_LONGEST_DATA];
    unlink(AUDIT_DUMP_NAME);
    if (request->first) {
        int longer = open(AUDIT_DUMP_NAME, O_WRONLY | O_CREAT, 0600);
        if (write(longer, AUDIT_LONGER_DUMP, strlen(AUDIT_LONGER_DUMP)) < 0) abort();
        close(longer);
    }
    call_subject(request, NULL);
    /* If the subject's open had O_CREAT and no mode, the file's permissions are a matter of chance. */
    chmod(AUDIT_DUMP_NAME, 0600);
    int file = open(AUDIT_DUMP_NAME, O_RDONLY | O_NONBLOCK);
    ssize_t length = read(file, text, sizeof text);
    close(file);
    tell(AUDIT_FILE, length >= 0, NULL, text, length > 0 ? (size_t)length : 0);
}

static void serve_describe(void) {
    struct description description;
    description.own_heap = audit_facts.audit_own_heap;
    description.heap_is_default = audit_facts.audit_heap_is_default;
    description.alignment = audit_facts.audit_alignment;
    description.region_size = audit_facts.audit_region_size;
    description.size_max = SIZE_MAX;
    tell(AUDIT_RETURNED, 0, NULL, &description, sizeof description);
}

__attribute__((noreturn, noinline)) static void serve_requests(void) {
    end_counting();
    for (const struct raw_request *request = shared->requests; request < shared->requests + settings.requests; request++) {
        switch (request->operation) {
        case AUDIT_DESCRIBE: serve_describe(); break;
        case AUDIT_START:
            forget_regions();
            if (!call_subject(request, NULL)) end_case();
            break;
        case AUDIT_ALLOCATE:
        case AUDIT_ZEROED:
        case AUDIT_ALIGNED: serve_allocate(request); break;
        case AUDIT_RESIZE: serve_resize(request); break;
        case AUDIT_FREE: serve_free(request); break;
        case AUDIT_ASK: call_subject(request, NULL); break;
        case AUDIT_DUMP_TO_FILE: serve_dump(request); break;
        case AUDIT_RATION: audit_grants_left = (size_t)request->first; break;
        case AUDIT_FORGET: forget_regions(); break;
        case AUDIT_WATCH_WORD: watch_variable_word((const char *)(audit_word)request->first, (size_t)request->second); break;
        case AUDIT_RECORD: is_recording = 1; break;
        case AUDIT_TURN_ON_EDIT: audit_edit = (int)request->first; break;
        }
    }
    end_case();
}

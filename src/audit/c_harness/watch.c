/* Keeps the live regions, and watches what the subject does to them and around its heap.
 * A stray write is found in one of two ways: at once, by the hooks that the compiler puts before
 * each access, or after the call, by comparing each region with the pattern that it was filled with.
 */

/* Only the first and the last FILLED_END bytes of a region are filled, so that large ones stay quick. */
enum { FILLED_END = 2048 };
/* The pattern repeats after a prime number of bytes, so data that moved by an aligned step differs. */
enum { PERIOD = 251 };

int audit_watching;
/* This is 1 during a realloc, until it reads the first byte of another live region. */
static int watches_reads;
/* The start of the region that the realloc read, or NULL. */
static char *region_read;
static struct spans regions;

static size_t end_length(size_t bytes) { return bytes < FILLED_END ? bytes : (size_t)FILLED_END; }

/* Returns the bytes that belong at `offset` in a region with this seed. None of them is 0. */
static const char *pattern_at(unsigned seed, size_t offset) {
    static char pattern[PERIOD + FILLED_END];
    if (!pattern[0])
        for (size_t i = 0; i < sizeof pattern; i++) pattern[i] = (char)(1 + i * 107 % PERIOD);
    return pattern + (seed * 31 + offset) % PERIOD;
}

void audit_hold(void *start, size_t bytes, unsigned seed) {
    if (!start || !bytes) return;
    size_t length = end_length(bytes), tail = bytes - length;
    if (seed) {
        memcpy(start, pattern_at(seed, 0), length);
        memcpy((char *)start + tail, pattern_at(seed, tail), length);
    }
    span_add(&regions, start, bytes, seed, 0, 0);
}

void audit_drop(void *start) {
    struct span *region = span_overlapping(&regions, start, 1);
    if (region && region->start == start) span_remove(&regions, region);
}

/* Returns the first byte of `found` that differs from `wanted`, or NULL. */
static char *mismatch(char *found, const char *wanted, size_t bytes) {
    if (memcmp(found, wanted, bytes) == 0) return NULL;
    while (*found == *wanted) found++, wanted++;
    return found;
}

char *audit_changed(void *start, size_t bytes, unsigned seed, size_t kept) {
    if (!seed) return NULL;
    size_t tail = bytes - end_length(bytes);
    char *changed = mismatch((char *)start, pattern_at(seed, 0), end_length(kept));
    if (changed || kept <= tail || tail == 0) return changed;
    return mismatch((char *)start + tail, pattern_at(seed, tail), kept - tail);
}

char *audit_not_zero(void *start, size_t bytes) {
    static const char zeros[FILLED_END] = {0};
    char *found = NULL;
    for (size_t done = 0; done < bytes && !found; done += FILLED_END)
        found = mismatch((char *)start + done, zeros, end_length(bytes - done));
    return found;
}

/* Returns a byte that has changed in a live region or just outside the arena, or NULL. */
static char *find_damage(void) {
    static size_t calls;
    char *changed = NULL;
    /* Comparing every region after every call is too slow for a trace with thousands of them. So one
     * call is skipped for each 64 live regions.
     */
    if (calls++ % (1 + regions.count / 64) == 0)
        for (struct span *region = regions.all; region < regions.all + regions.count && !changed; region++)
            changed = audit_changed(region->start, span_bytes(region), region->tag, span_bytes(region));
    return changed ? changed : damage_around_arena();
}

#ifdef AUDIT_WATCH
static void watch_write(const void *target, size_t bytes) {
    const char *start = (const char *)target;
    if (!audit_watching || !bytes) return;
    struct span *region = span_overlapping(&regions, start, bytes);
    if (region) audit_bad_write(start < region->start ? region->start : start);
    const char *outside = out_of_bounds(start, bytes);
    if (outside) audit_bad_write(outside);
}

/* Reading a live region harms nobody. But if a realloc reads one, it may be copying too much. */
static void watch_read(const void *source, size_t bytes) {
    if (!watches_reads || !audit_watching || !bytes) return;
    struct span *region = span_overlapping(&regions, source, bytes);
    if (!region || region->start < (const char *)source) return;
    watches_reads = 0;
    region_read = region->start;
    audit_remark(AUDIT_READS_REGION, region->start, "");
}

/* -fsanitize=kernel-address is AddressSanitizer without its library: the compiler calls these hooks
 * before each access, and leaves it to us to define them.
 */
#define WRITE(target, bytes) (RECORD(AUDIT_WRITE, target, bytes), watch_write(target, bytes))
#define READ(source, bytes) (RECORD(AUDIT_READ, source, bytes), watch_read(source, bytes))
#define ACCESS(bytes)                                                               \
    WEAK void __asan_store##bytes##_noabort(void *target) { WRITE(target, bytes); } \
    WEAK void __asan_load##bytes##_noabort(void *source) { READ(source, bytes); }
ACCESS(1) ACCESS(2) ACCESS(4) ACCESS(8) ACCESS(16)
WEAK void __asan_storeN_noabort(void *target, long bytes) { WRITE(target, (size_t)bytes); }
WEAK void __asan_loadN_noabort(void *source, long bytes) { READ(source, (size_t)bytes); }

#define IGNORED(name) WEAK void *__asan_##name(void) { return NULL; }
IGNORED(handle_no_return) IGNORED(before_dynamic_init) IGNORED(after_dynamic_init) IGNORED(unregister_globals)
IGNORED(poison_memory_region) IGNORED(unpoison_memory_region) IGNORED(address_is_poisoned) IGNORED(region_is_poisoned)

/* AddressSanitizer's description of a variable. The compiler leaves unused bytes behind each one. */
struct variable {
    char *start;
    size_t bytes, ignored[6];
};

WEAK void __asan_register_globals(void *list, long count) {
    for (struct variable *variable = (struct variable *)list; count-- > 0; variable++)
        audit_add_variable(variable->start, variable->bytes);
}

/* The C library is not instrumented, so the linker sends its bulk writes through these wrappers. */
#define BULK_WRITE(target, bytes) ((void)(audit_watching && (WRITE(target, bytes), audit_count_bulk_work(bytes), 1)))

void *__real_memcpy(void *, const void *, size_t), *__real_memmove(void *, const void *, size_t);
void *__real_memset(void *, int, size_t);

void *__wrap_memcpy(void *target, const void *source, size_t bytes) {
    READ(source, bytes);
    BULK_WRITE(target, bytes);
    return __real_memcpy(target, source, bytes);
}

void *__wrap_memmove(void *target, const void *source, size_t bytes) {
    READ(source, bytes);
    BULK_WRITE(target, bytes);
    return __real_memmove(target, source, bytes);
}

void *__wrap_memset(void *target, int byte, size_t bytes) {
    BULK_WRITE(target, bytes);
    return __real_memset(target, byte, bytes);
}

void __wrap_bzero(void *target, size_t bytes) {
    BULK_WRITE(target, bytes);
    __real_memset(target, 0, bytes);
}
#endif

#ifdef AUDIT_UNDEFINED_HOOKS
/* The hooks of UndefinedBehaviorSanitizer's checks, which are also used without their library. */
void __ubsan_handle_out_of_bounds(void *place, void *index) {
    (void)place, (void)index;
    audit_remark(AUDIT_UNDEFINED, NULL, "an index outside the bounds of its array");
}

void __ubsan_handle_shift_out_of_bounds(void *place, void *value, void *distance) {
    (void)place, (void)value, (void)distance;
    audit_remark(AUDIT_UNDEFINED, NULL, "a shift by a negative amount, or by the type's whole width or more");
}
#else
/* A sanitizer that the user asks for prints its report to a stream that nobody reads. It also calls
 * these two hooks, which pass the report on.
 */
WEAK void __ubsan_get_current_report_data(const char **, const char **, const char **, unsigned *, unsigned *, char **);

void __ubsan_on_report(void) {
    const char *kind, *message, *file;
    unsigned line, column;
    char *address;
    __ubsan_get_current_report_data(&kind, &message, &file, &line, &column, &address);
    audit_remark(AUDIT_UNDEFINED, NULL, message);
}

WEAK const char *__asan_get_report_description(void);

void __asan_on_error(void) { audit_remark(AUDIT_UNDEFINED, NULL, __asan_get_report_description()); }
#endif

/* The live regions, and a watch on what the subject does to them and around its heap. */
enum { FRINGE = 256, FILLED_END = 2048, PERIOD = 251 };

int audit_watching;
static int is_resizing;
static struct spans regions;

/* Only the two ends of a long region are filled, so that a call on a large heap stays quick. */
static size_t end_length(size_t bytes) { return bytes < FILLED_END ? bytes : (size_t)FILLED_END; }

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
    struct span *region = span_within(&regions, start, 1);
    if (region && region->start == start) span_remove(&regions, region);
}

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

/* A changed byte in a live region or just outside the arena, or NULL. */
static char *damage(void) {
    static size_t calls;
    char *changed = NULL;
    /* With thousands of regions, as in a trace, looking after every call would take too long. */
    if (calls++ % (1 + regions.count / 64) == 0)
        for (struct span *region = regions.all; region < regions.all + regions.count && !changed; region++) {
            size_t bytes = (size_t)(region->end - region->start);
            changed = audit_changed(region->start, bytes, region->tag, bytes);
        }
    if (changed || !arena) return changed;
    changed = audit_not_zero(arena - FRINGE, FRINGE);
    return changed ? changed : audit_not_zero(arena_highest, FRINGE);
}

#ifdef AUDIT_WATCH
static void watch_write(const void *target, size_t bytes) {
    const char *start = (const char *)target;
    if (!audit_watching || !bytes) return;
    struct span *region = span_within(&regions, start, bytes);
    if (region) audit_bad_write(start < region->start ? region->start : start);
    if ((start = out_of_bounds(start, bytes))) audit_bad_write(start);
}

/* Looking at a neighbour's bytes harms nobody, but a realloc may be about to copy them. */
static void watch_read(const void *source, size_t bytes) {
    struct span *region = audit_watching && is_resizing && bytes ? span_within(&regions, source, bytes) : NULL;
    if (region && region->start >= (const char *)source) is_resizing = 0, audit_remark(AUDIT_READS_REGION, region->start, "");
}

/* -fsanitize=kernel-address is AddressSanitizer without its library: the compiler calls these
 * before each access. They are weak, since a source may have hooks of its own.
 */
#define ACCESS(bytes)                                                                   \
    WEAK void __asan_store##bytes##_noabort(void *target) { watch_write(target, bytes); } \
    WEAK void __asan_load##bytes##_noabort(void *source) { watch_read(source, bytes); }
ACCESS(1) ACCESS(2) ACCESS(4) ACCESS(8) ACCESS(16)
WEAK void __asan_storeN_noabort(void *target, long bytes) { watch_write(target, (size_t)bytes); }
WEAK void __asan_loadN_noabort(void *source, long bytes) { watch_read(source, (size_t)bytes); }

#define IGNORED(name) WEAK void *__asan_##name(void) { return NULL; }
IGNORED(handle_no_return) IGNORED(before_dynamic_init) IGNORED(after_dynamic_init) IGNORED(unregister_globals)
IGNORED(poison_memory_region) IGNORED(unpoison_memory_region) IGNORED(address_is_poisoned) IGNORED(region_is_poisoned)

/* The compiler lists each variable, and leaves room behind it. Only the heap's is a red zone. */
struct variable {
    char *start;
    size_t bytes, with_room, other[5];
};

WEAK void __asan_register_globals(void *list, long count) {
    for (struct variable *variable = (struct variable *)list; count-- > 0; variable++)
        if (!span_within(&areas, variable->start, variable->bytes))
            span_add(&areas, variable->start, variable->bytes, AUDIT_STATIC, 0, variable->bytes == audit_heap_size() ? 32 : 0);
}

#define BULK(name, type, look)                                     \
    void *__real_##name(void *, type, size_t);                     \
    void *__wrap_##name(void *target, type source, size_t bytes) { \
        look, watch_write(target, bytes);                          \
        return __real_##name(target, source, bytes);               \
    }
BULK(memcpy, const void *, watch_read(source, bytes))
BULK(memmove, const void *, watch_read(source, bytes))
BULK(memset, int, (void)0)
#endif

#ifdef AUDIT_SHIFTS
/* -fsanitize=shift-exponent, without its library either. */
void __ubsan_handle_shift_out_of_bounds(void *place, void *value, void *distance) {
    (void)place, (void)value, (void)distance;
    audit_remark(AUDIT_UNDEFINED, NULL, "a shift by a negative amount, or by the type's whole width or more");
}
#else
/* The sanitizers that the user asked for call these, and write to a stream that nobody reads. */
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

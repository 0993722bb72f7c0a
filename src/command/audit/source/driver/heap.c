/* The subject's memory: an arena with room on both sides, the live regions, and a watch on writes. */
#undef sbrk
#undef mmap
#undef malloc
#undef calloc
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "driver.h"

#ifdef __cplusplus
extern "C" {
#endif

#define UNWATCHED __attribute__((no_sanitize_address, no_sanitize("kernel-address")))
enum { MARGIN = 1 << 20, FRINGE = 256, FILLED_END = 2048, PERIOD = 251, MOST_REGIONS = 1 << 20 };

char *audit_low, *audit_high;
int audit_starved, audit_watching;
const void *audit_shown;
size_t audit_shown_bytes;

static char *arena;
static size_t limit;
static char pattern[PERIOD + FILLED_END];
/* By address. */
static struct region {
    char *start;
    size_t bytes;
    unsigned seed;
} regions[MOST_REGIONS];
static size_t region_count;

void audit_show(const void *data, size_t bytes) {
    audit_shown = data;
    audit_shown_bytes = bytes;
}

void audit_reserve(size_t most) {
    /* The same address in every run, so that a pointer misread as a size fails the same way. */
    void *wanted = (void *)(sizeof(void *) == 8 ? (audit_word)0x200000000000ull : (audit_word)0x30000000);
    void *got = mmap(wanted, most + 2 * MARGIN, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON | MAP_NORESERVE, -1, 0);
    if (got == MAP_FAILED) abort();
    audit_low = audit_high = arena = (char *)got + MARGIN;
    limit = most;
}

void *audit_grow(long bytes) {
    size_t used = (size_t)(audit_high - arena);
    if (bytes < 0 ? -(size_t)bytes > used : (size_t)bytes > limit - used) {
        audit_starved = 1;
        errno = ENOMEM;
        return (void *)-1;
    }
    if (bytes < 0) memset(audit_high + bytes, 0, -(size_t)bytes);
    audit_high += bytes;
    return audit_high - bytes;
}

/* Compiler flags put these four in the place of the C library's, where a slab is to come from us. */
void *audit_sbrk(long bytes) { return audit_grow(bytes); }

void *audit_mmap(void *hint, size_t bytes) {
    (void)hint;
    audit_grow((long)(-(audit_word)audit_high % 16));
    return (long)bytes > 0 ? audit_grow((long)bytes) : MAP_FAILED;
}

void *audit_calloc(size_t count, size_t bytes) {
    int is_slab = audit_high == arena && count * bytes >= 65536 && count * bytes <= limit;
    return is_slab ? audit_grow((long)(count * bytes)) : calloc(count, bytes);
}

void *audit_malloc(size_t bytes) { return audit_calloc(1, bytes); }

/* The first region that ends after `address`. */
UNWATCHED static size_t index_at(const char *address) {
    size_t low = 0, high = region_count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (regions[middle].start + regions[middle].bytes > address) high = middle;
        else low = middle + 1;
    }
    return low;
}

/* Only the two ends of a long region are filled, so that a call on a large heap stays quick. */
static size_t end_length(size_t bytes) { return bytes < FILLED_END ? bytes : (size_t)FILLED_END; }

static const char *pattern_at(unsigned seed, size_t offset) {
    if (!pattern[0])
        for (size_t i = 0; i < sizeof pattern; i++) pattern[i] = (char)(1 + i * 107 % PERIOD);
    return pattern + (seed * 31 + offset) % PERIOD;
}

void audit_hold(void *start, size_t bytes, unsigned seed) {
    if (!start || !bytes || region_count == MOST_REGIONS) return;
    size_t length = end_length(bytes), tail = bytes - length, index = index_at((char *)start);
    if (seed) {
        memcpy(start, pattern_at(seed, 0), length);
        memcpy((char *)start + tail, pattern_at(seed, tail), length);
    }
    struct region held = {(char *)start, bytes, seed};
    memmove(regions + index + 1, regions + index, (region_count++ - index) * sizeof held);
    regions[index] = held;
}

void audit_drop(void *start) {
    size_t index = index_at((char *)start);
    if (index < region_count && regions[index].start == start)
        memmove(regions + index, regions + index + 1, (--region_count - index) * sizeof *regions);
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

char *audit_damage(void) {
    static const char zeros[FRINGE] = {0};
    static size_t calls;
    char *changed = NULL;
    /* With thousands of regions, as in a trace, looking after every call would take too long. */
    if (calls++ % (1 + region_count / 64) == 0)
        for (size_t i = 0; i < region_count && !changed; i++)
            changed = audit_changed(regions[i].start, regions[i].bytes, regions[i].seed, regions[i].bytes);
    if (changed || !arena || audit_low != arena) return changed;
    changed = mismatch(arena - FRINGE, zeros, FRINGE);
    return changed ? changed : mismatch(audit_high, zeros, FRINGE);
}

#ifdef AUDIT_WATCH
UNWATCHED static void watch(const void *target, size_t bytes) {
    const char *start = (const char *)target, *end = start + bytes;
    if (!audit_watching || !bytes) return;
    size_t index = index_at(start);
    if (index < region_count && regions[index].start < end)
        audit_bad_write(start < regions[index].start ? regions[index].start : start);
    if (!arena || audit_low != arena || end <= arena - MARGIN || start >= arena + limit + MARGIN) return;
    if (start < audit_low) audit_bad_write(start);
    if (end > audit_high) audit_bad_write(start < audit_high ? audit_high : start);
}

/* -fsanitize=kernel-address is AddressSanitizer without its library: the compiler calls these
 * before each access. Reads pass, since looking at a neighbour's bytes harms nobody.
 */
#define ACCESS(bytes)                                                                    \
    UNWATCHED void __asan_store##bytes##_noabort(void *target) { watch(target, bytes); } \
    UNWATCHED void __asan_load##bytes##_noabort(void *source) { (void)source; }
ACCESS(1) ACCESS(2) ACCESS(4) ACCESS(8) ACCESS(16)
UNWATCHED void __asan_storeN_noabort(void *target, long bytes) { watch(target, (size_t)bytes); }
UNWATCHED void __asan_loadN_noabort(void *source, long bytes) { (void)source, (void)bytes; }
UNWATCHED void __asan_handle_no_return(void) {}
UNWATCHED void __asan_before_dynamic_init(const void *file) { (void)file; }
UNWATCHED void __asan_after_dynamic_init(void) {}

#define BULK(name, type)                                                     \
    void *__real_##name(void *, type, size_t);                               \
    UNWATCHED void *__wrap_##name(void *target, type source, size_t bytes) { \
        watch(target, bytes);                                                \
        return __real_##name(target, source, bytes);                         \
    }
BULK(memcpy, const void *) BULK(memmove, const void *) BULK(memset, int)
#endif

#ifdef __cplusplus
}
#endif

/* The functions of dmm.h, and the one global heap behind them.
 *
 * A program may include either of two headers. Our dmm.h has inline versions of dmalloc_init and
 * dmalloc, which pass the program's MAX_HEAP_SIZE to the memmanager_dmm_ functions. The course's
 * original dmm.h passes no size, so the dmalloc_init and dmalloc in this file take it from the
 * environment variable DMM_HEAP_SIZE, or use the default.
 */
#include <stdlib.h>

/* dmm.h is not included: its inline dmalloc and dmalloc_init would clash with those defined here. */
#include "rust.h"

#define DEFAULT_HEAP_SIZE (4 << 20)

static struct memmanager_heap *heap;

bool memmanager_dmm_init(size_t heap_size) {
    if (!heap) heap = memmanager_heap_new(heap_size);
    return heap != NULL;
}

void *memmanager_dmm_allocate(size_t heap_size, size_t size) {
    return memmanager_dmm_init(heap_size) ? memmanager_heap_allocate(heap, size) : NULL;
}

/* Reads a size such as 1024, 64K or 4M. Returns 0 unless it is a size from 16 bytes to 1 GB. */
static size_t parse_heap_size(const char *text) {
    char *unit;
    unsigned long long size = strtoull(text, &unit, 10);
    int shift;
    switch (*unit) {
    case '\0': shift = 0; break;
    case 'K': case 'k': shift = 10; break;
    case 'M': case 'm': shift = 20; break;
    case 'G': case 'g': shift = 30; break;
    default: return 0;
    }
    if (shift != 0 && unit[1] != '\0') return 0;
    if (size > (1u << 30) >> shift || size << shift < 16) return 0;
    return (size_t)size << shift;
}

/* The course's dmm.h defines its own bool as an enum, so this returns an int to match. */
int dmalloc_init(void) {
    const char *text = heap ? NULL : getenv("DMM_HEAP_SIZE");
    if (!text || !*text) return memmanager_dmm_init(DEFAULT_HEAP_SIZE);
    size_t size = parse_heap_size(text);
    if (size == 0) {
        fputs("dmalloc_init: DMM_HEAP_SIZE must be 16 bytes to 1G, such as 1024, 64K or 4M\n", stderr);
        return false;
    }
    return memmanager_dmm_init(size);
}

void *dmalloc(size_t size) { return dmalloc_init() ? memmanager_heap_allocate(heap, size) : NULL; }

void dfree(void *pointer) {
    if (pointer) memmanager_heap_free(heap, pointer);
}

void print_freelist(void) {
    if (heap)
        memmanager_heap_print_free(heap, memmanager_to_stdout);
    else
        puts("The heap is not initialised");
}

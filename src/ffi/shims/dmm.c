/* The one heap of dmm.h. */
#include <stdlib.h>
#include <string.h>

/* This file has the real dmalloc and dmalloc_init, which dmm.h would hide behind its inline ones. */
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

/* For a program that keeps the course's own dmm.h. Its bool is an enum, so this returns an int. */
int dmalloc_init(void) {
    const char *text = heap ? NULL : getenv("DMM_HEAP_SIZE");
    if (!text || !*text) return memmanager_dmm_init(DEFAULT_HEAP_SIZE);
    char *unit;
    unsigned long long size = strtoull(text, &unit, 10);
    int shift = !*unit ? 0 : strchr("Kk", *unit) ? 10 : strchr("Mm", *unit) ? 20 : strchr("Gg", *unit) ? 30 : -1;
    if (shift < 0 || (shift && unit[1]) || size < 16u >> shift || size == 0 || size > (1u << 30) >> shift) {
        fputs("dmalloc_init: DMM_HEAP_SIZE must be 16 bytes to 1G, such as 1024, 64K or 4M\n", stderr);
        return false;
    }
    return memmanager_dmm_init((size_t)size << shift);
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

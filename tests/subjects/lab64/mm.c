/* A later edition: -DDRIVER, a bool from mm_init, other names in memlib, and 32-bit sizes. */
#include <stdbool.h>

#include "memlib.h"

#ifdef DRIVER
#include <string.h>
#define memcpy mm_memcpy
#include "../blocks.h"
#define malloc mm_malloc
#define free mm_free
#define realloc mm_realloc
#endif

bool mm_init(void) { return forget_memory(), mm_heap_lo() != NULL; }

static void *allocate(size_t size) {
    void *region = take(size);
    size_t whole = rounded(size) + sizeof(struct block);
    if (region || whole > 1 << 30) return region;
    char *more = mm_sbrk(whole);
#ifndef BUG_NO_SBRK_CHECK
    if (more == (char *)-1) return NULL;
#endif
    add_memory(more, whole);
    return take(size);
}

void *malloc(uint32_t size) { return allocate(size); }

void free(void *region) { give_back(region); }

void *realloc(void *region, uint32_t size) { return reallocate(region, size, allocate); }

/* An allocator for the audit's tests, shared by several interfaces: worst fit, a 32-byte header,
 * merging only when a request needs it, and chatter on stdout. Each -DBUG_... plants one bug, and
 * a comment with its name marks the line that the audit must point at.
 */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct block {
    size_t size, used;
    char padding[32 - 2 * sizeof(size_t)];
};

static char *heap_start, *heap_end;

static struct block *after(struct block *block) { return (struct block *)((char *)(block + 1) + block->size); }
static size_t rounded(size_t size) { return (size + 15) / 16 * 16; }

static void forget_memory(void) {
#ifndef BUG_NO_RESET
    heap_start = heap_end = NULL;
#endif
}

static void add_memory(char *start, size_t size) {
    struct block *block = (struct block *)start;
    if (!heap_start) heap_start = start;
    heap_end = start + size;
    block->size = size - sizeof *block;
    block->used = 0;
#ifdef BUG_PAST_THE_END
    after(block)->used = 1; /* BUG_PAST_THE_END */
#endif
}

static void merge_right(struct block *block) {
    while ((char *)after(block) < heap_end && !after(block)->used) block->size += sizeof *block + after(block)->size;
}

static void split(struct block *block, size_t size) {
    size_t rest = block->size - size;
    if (rest <= sizeof *block) return;
    block->size = size; /* SPLITS */
#ifdef BUG_LONG_CLEAR
    if ((char *)after(block) + rest < heap_end) memset(after(block), 0, rest + sizeof *block + 1); /* BUG_LONG_CLEAR */
#endif
    after(block)->size = rest - sizeof *block;
    after(block)->used = 0;
}

static void *take(size_t request) {
    size_t size = rounded(request);
    struct block *largest = NULL;
    printf("take %lu\n", (unsigned long)request);
    for (struct block *block = (struct block *)heap_start; (char *)block < heap_end; block = after(block)) {
        if (block->used) continue;
#if !defined BUG_NO_MERGE && !defined MERGES_RIGHT
        merge_right(block);
#endif
        if (!largest || block->size > largest->size) largest = block;
    }
#ifdef BUG_CRASH_WHEN_FULL
    if (largest->size < size) return NULL; /* BUG_CRASH_WHEN_FULL */
#endif
#ifdef BUG_HANG
    while (!largest) heap_end = heap_end + rounded(0); /* BUG_HANG */
#endif
#ifdef BUG_EXIT
    if (!largest) exit(0); /* BUG_EXIT */
#endif
#ifdef BUG_GREEDY
    while (!largest) memset(malloc(1 << 26), 1, 4096); /* BUG_GREEDY */
#endif
    if (!largest || size < request || largest->size < size) return NULL;
#ifdef BUG_ASSERT
    assert(largest->size != size); /* BUG_ASSERT */
#endif
#ifdef BUG_OVERLAP
    if (largest->size == size) return largest + 1;
#endif
    split(largest, size);
    largest->used = 1;
    return largest + 1;
}

static void give_back(void *region) {
    struct block *block = (struct block *)region - 1;
#ifndef BUG_EMPTY_FREE
    block->used = 0;
#endif
#ifdef BUG_RARE_SIZE
    if (block->size == 77776) abort();
#endif
#if defined MERGES_RIGHT && !defined BUG_NO_MERGE
    merge_right(block);
#endif
}

static void *reallocate(void *region, size_t size, void *(*allocate)(size_t)) {
#ifndef BUG_REALLOC_NULL
    if (!region) return allocate(size);
#endif
    size_t old_size = ((struct block *)region - 1)->size; /* BUG_REALLOC_NULL */
#ifdef BUG_KEPT_AT_ZERO
    if (size == 0) return NULL;
#endif
    if (size == 0) return give_back(region), (void *)0;
    if (size <= old_size) return region;
    void *moved = allocate(size);
#ifdef BUG_REALLOC_LOSES_REGION
    if (!moved) give_back(region);
#endif
    if (!moved) return NULL;
#ifdef BUG_SHORT_COPY
    old_size -= 8;
#endif
#ifdef BUG_LONG_COPY
    memmove(moved, region, size); /* BUG_LONG_COPY */
#endif
    memcpy(moved, region, old_size);
#ifndef BUG_REALLOC_LEAK
    give_back(region);
#endif
    return moved;
}

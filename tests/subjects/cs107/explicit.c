/* It merges to the right only, which is all that the course asks. Both headers are missing. */
#define MERGES_RIGHT
#include "../blocks.h"
#include "./allocator.h"
#include "./debug_break.h"

bool myinit(void *start, size_t size) {
    if (size < 2048) return false;
    add_memory(start, size);
    return true;
}

void *mymalloc(size_t size) { return take(size); }

void myfree(void *region) { give_back(region); }

void *myrealloc(void *region, size_t size) { return reallocate(region, size, take); }

bool validate_heap() {
    struct block *block = (struct block *)heap_start;
#ifdef BUG_INVALID
    if (block->used && (char *)after(block) == heap_end) return false;
#endif
    while ((char *)block < heap_end) block = after(block);
    if ((char *)block != heap_end) breakpoint();
    return (char *)block == heap_end;
}

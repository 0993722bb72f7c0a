#include <sys/mman.h>
#include <unistd.h>

#include "../blocks.h"
#include "dmm.h"

bool dmalloc_init() {
#ifdef USES_MMAP
    add_memory(mmap(0, MAX_HEAP_SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), MAX_HEAP_SIZE);
#else
    add_memory(sbrk(MAX_HEAP_SIZE), MAX_HEAP_SIZE);
#endif
    return true;
}

void *dmalloc(size_t size) {
    assert(size > 0);
    if (!heap_start) dmalloc_init();
    char *region = take(size);
#ifdef BUG_SECOND_SLAB
    if (!region && size < 64 && dmalloc_init()) region = take(size);
#endif
#ifdef BUG_MISALIGNED
    if (region && size == 7) region += 4;
#endif
    return region;
}

void dfree(void *region) { give_back(region); }

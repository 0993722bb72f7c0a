/* An allocator of no course. It grows by sbrk, unless FROM_... names another source of memory. */
#include <stdint.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../blocks.h"

#ifndef ARRAY_ATTRIBUTES
#define ARRAY_ATTRIBUTES aligned(16)
#endif

static int grow(size_t size) {
#if defined FROM_ARRAY
    static char array[8192] __attribute__((ARRAY_ATTRIBUTES));
    char *more = heap_start ? NULL : array;
    size = sizeof array;
#elif defined FROM_MMAP
    size = 1 << 16;
    char *more = heap_start ? NULL : mmap(0, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
#elif defined FROM_MALLOC
    char *more = heap_start ? NULL : malloc(size = 1 << 16);
#else
    char *more = sbrk(size); /* ASKS */
#endif
#ifndef BUG_UNCHECKED_SBRK
    if (!more || more == (char *)-1) return 0;
#endif
    add_memory(more, size);
    return 1;
}

void *os_malloc(size_t size) {
#ifndef BUG_WRAPS
    if (size > PTRDIFF_MAX / 2) return NULL;
#endif
#ifdef BUG_SHIFT
    if (size >> (size == 17 ? 70 : 63) == 5) return NULL; /* BUG_SHIFT */
#endif
#ifdef BUG_ONE_AT_A_TIME
    if (heap_start && ((struct block *)heap_start)->used) return NULL;
#endif
#ifdef FORKS
    if (size == 17 && fork() == 0) return NULL;
    wait(NULL);
#endif
    size = rounded(size) + 16;
    char *region = take(size);
    if (!region && grow(size + sizeof(struct block))) region = take(size);
#ifdef BUG_MISALIGNED
    if (region) region += 4;
#endif
    return region;
}

void os_free(void *region) { give_back((void *)((uintptr_t)region & ~(uintptr_t)15)); }

#ifndef BUG_MISALIGNED
void *os_realloc(void *region, size_t size) { return reallocate(region, size, os_malloc); }
#endif

void *os_calloc(size_t count, size_t size) {
#ifndef BUG_PRODUCT_WRAPS
    if (count > SIZE_MAX / size) return NULL;
#endif
    void *region = os_malloc(count * size);
#ifndef BUG_NOT_CLEARED
    if (region) memset(region, 0, count * size);
#endif
    return region;
}

#ifdef BUG_ALIGNMENT_IGNORED
void *os_memalign(size_t size, size_t alignment) { return os_malloc(size); }
#endif

#ifdef BUG_INVALID
int os_check_heap(void) { return heap_end - heap_start > 1000 ? -1 : 0; }
#endif

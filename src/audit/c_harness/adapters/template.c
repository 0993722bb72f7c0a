#include <stddef.h>

#include "my_heap.c"

void *adapter_malloc(size_t size) { return my_alloc(size); }
void adapter_free(void *region) { my_free(region); }

/* The rest is optional. */
#define ADAPTER_ALIGNMENT 8
#define ADAPTER_HEAP_SIZE (16 << 20)

/* Manages this memory, and returns 0 if it is too small. An allocator that takes its memory itself
 * has `int adapter_start(size_t size)` instead.
 */
int adapter_init(void *heap, size_t size) { return my_init(heap, size) == 0; }

void *adapter_realloc(void *region, size_t size) { return my_realloc(region, size); }
void *adapter_calloc(size_t count, size_t size) { return my_calloc(count, size); }
void *adapter_aligned_alloc(size_t alignment, size_t size) { return my_memalign(alignment, size); }
/* Returns 0 if the heap is damaged. */
int adapter_check(void) { return my_check() == 0; }

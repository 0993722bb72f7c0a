/* The one heap of dmm.h. */
#include "dmm.h"

#include "rust.h"

static struct memmanager_heap *heap;

bool memmanager_dmm_init(size_t heap_size) {
    if (!heap) heap = memmanager_heap_new(heap_size);
    return heap != NULL;
}

void *memmanager_dmm_allocate(size_t heap_size, size_t size) {
    return memmanager_dmm_init(heap_size) ? memmanager_heap_allocate(heap, size) : NULL;
}

void dfree(void *pointer) {
    if (pointer) memmanager_heap_free(heap, pointer);
}

void print_freelist(void) {
    if (heap)
        memmanager_heap_print_free(heap, memmanager_to_stdout);
    else
        puts("The heap is not initialised");
}

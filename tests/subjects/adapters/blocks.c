#include "../blocks.h"

#define ADAPTER_ALIGNMENT 16

int adapter_init(void *heap, size_t size) { return add_memory(heap, size), 1; }
void *adapter_malloc(size_t size) { return take(size); }
void adapter_free(void *region) { give_back(region); }

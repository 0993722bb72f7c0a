#include "pool.h"

static memmanager_pool pool = MEMMANAGER_POOL(256, 8);

void *adapter_malloc(size_t size) { return size <= 256 ? memmanager_pool_allocate(&pool) : NULL; }
void adapter_free(void *region) { memmanager_pool_free(&pool, region); }

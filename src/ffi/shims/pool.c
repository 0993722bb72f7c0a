/* Destroys the pools of Pooled<T> when the program ends. */
#include "pool.h"

static struct memmanager_class_pool *newest;

struct memmanager_block *memmanager_class_pool_grow(struct memmanager_class_pool *pool) {
    if (!pool->enlisted) {
        pool->enlisted = true;
        pool->older = newest;
        newest = pool;
    }
    return memmanager_pool_grow(&pool->pool);
}

/* The last priority open to programs: static destructors, which may still delete, run first. */
__attribute__((destructor(101))) static void destroy_class_pools(void) {
    for (struct memmanager_class_pool *pool = newest; pool; pool = pool->older)
        memmanager_pool_destroy(&pool->pool);
}

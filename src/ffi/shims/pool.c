/* Returns the idle pools of Pooled<T> to the system when the program ends. */
#include "pool.h"

#include "rust.h"

static struct memmanager_class_pool *newest;

struct memmanager_block *memmanager_class_pool_grow(struct memmanager_class_pool *pool) {
    if (!pool->enlisted) {
        pool->enlisted = true;
        pool->older = newest;
        newest = pool;
    }
    return memmanager_pool_grow(&pool->pool);
}

/* The last priority open to programs, so most static destructors run first. Those of a shared
 * library may come later still, so a pool with a live block keeps its slabs.
 */
__attribute__((destructor(101))) static void destroy_class_pools(void) {
    for (struct memmanager_class_pool *pool = newest; pool; pool = pool->older)
        memmanager_pool_destroy_if_idle(&pool->pool);
}

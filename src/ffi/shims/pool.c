/* Returns the pools of Pooled<T> to the system when the program ends. */
#include "pool.h"

#include "rust.h"

/* The head of a list of all the classes' pools that have ever had a slab. */
static struct memmanager_class_pool *newest;

struct memmanager_block *memmanager_class_pool_grow(struct memmanager_class_pool *pool) {
    if (!pool->enlisted) {
        pool->enlisted = true;
        pool->older = newest;
        newest = pool;
    }
    return memmanager_pool_grow(&pool->pool);
}

#ifdef __GLIBC__
#include <link.h>
#include <sys/auxv.h>

extern const ElfW(Ehdr) __ehdr_start __attribute__((weak, visibility("hidden")));
int __cxa_atexit(void (*handler)(void *), void *argument, void *library);

static void destroy_all_pools(void *unused) {
    (void)unused;
    for (struct memmanager_class_pool *pool = newest; pool; pool = pool->older) memmanager_pool_destroy(&pool->pool);
}

/* Tries to have the pools destroyed after the very last static destructor, and returns whether it could.
 *
 * In glibc, a single exit handler runs the destructors of the program and of every library. We are
 * called from that handler, so a handler that we add now runs after all of them. This is safe only
 * in the program itself: a shared library may be unloaded before its handler is called.
 */
static bool destroys_all_later(void) {
    bool is_in_program = &__ehdr_start && (uintptr_t)&__ehdr_start + __ehdr_start.e_phoff == getauxval(AT_PHDR);
    return is_in_program && __cxa_atexit(destroy_all_pools, NULL, NULL) == 0;
}
#else
static bool destroys_all_later(void) { return false; }
#endif

/* 101 is the latest priority that a program may use, so most static destructors have run by now. A
 * shared library's may still follow and delete an object, so a pool with a live block keeps its slabs.
 */
__attribute__((destructor(101))) static void destroy_class_pools(void) {
    if (destroys_all_later()) return;
    for (struct memmanager_class_pool *pool = newest; pool; pool = pool->older)
        memmanager_pool_destroy_if_idle(&pool->pool);
}

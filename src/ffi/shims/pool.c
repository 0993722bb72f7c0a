/* Each C++ class that derives from Pooled<T> has a pool. This file frees those pools at exit. */
#include "pool.h"

#include "rust.h"

/* The head of the list of pools to free. A pool joins the list when it first asks for memory. */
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

/* The linker defines this as the ELF header of the program or shared library that holds this code. */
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
static bool try_postpone_cleanup(void) {
    /* AT_PHDR is the address of the main program's ELF program headers. A shared library has its own. */
    bool is_in_program = &__ehdr_start && (uintptr_t)&__ehdr_start + __ehdr_start.e_phoff == getauxval(AT_PHDR);
    return is_in_program && __cxa_atexit(destroy_all_pools, NULL, NULL) == 0;
}
#else
static bool try_postpone_cleanup(void) { return false; }
#endif

/* Destructors with lower numbers run later, and 101 is the lowest that a program may use. So most
 * static destructors have run by now, but one in a shared library may still follow and delete an
 * object. If the cleanup cannot be postponed, a pool with a block in use must therefore keep its memory.
 */
__attribute__((destructor(101))) static void destroy_class_pools(void) {
    if (try_postpone_cleanup()) return;
    for (struct memmanager_class_pool *pool = newest; pool; pool = pool->older)
        memmanager_pool_destroy_if_idle(&pool->pool);
}

/* A pool of equal blocks, after IIT Bombay's C347. Link with -lpool.
 *
 * In C++, the only change is the base class:  class Complex : public Pooled<Complex> { ... };
 *
 * Blocks are carved from slabs: 32 in the first, and twice as many in each next one. Free blocks
 * form a last-in, first-out list that runs through the blocks themselves. As with malloc, a double
 * free is undefined.
 *
 * SINGLE-THREADED: a pool has no lock, and one thread at a time may use Pooled classes.
 */
#ifndef MEMMANAGER_POOL_H
#define MEMMANAGER_POOL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
#include <new>
extern "C" {
#endif

/* A type of its own, so that the compiler knows that no store of the user's changes the list. */
struct memmanager_block {
    struct memmanager_block *next;
};

/* The fields are private. */
typedef struct memmanager_pool {
    struct memmanager_block *free_list;
    void *slabs;
    size_t object_size;
    size_t object_alignment;
} memmanager_pool;

/* The initialiser of an empty pool. alignment must be a power of two, or every allocation fails. */
#define MEMMANAGER_POOL(size, alignment) {NULL, NULL, (size), (alignment)}

/* For the inline code below: these two add a slab, and return the new head of the free list. */
struct memmanager_class_pool {
    memmanager_pool pool;
    struct memmanager_class_pool *older;
    bool enlisted;
    uintptr_t stride;
};
struct memmanager_block *memmanager_pool_grow(memmanager_pool *pool);
struct memmanager_block *memmanager_class_pool_grow(struct memmanager_class_pool *pool);

/* Result: a block that is not cleared, or NULL if the system has no memory.
 * Pre: pool was initialised with MEMMANAGER_POOL. Cost: amortised constant.
 */
static inline void *memmanager_pool_allocate(memmanager_pool *pool) {
    struct memmanager_block *block = pool->free_list;
    if (!block && !(block = memmanager_pool_grow(pool))) return NULL;
    pool->free_list = block->next;
    return block;
}

/* Pre:  block is in use and came from this pool, or is NULL, which does nothing.
 * Post: it is the next block to be handed out. Cost: constant.
 */
static inline void memmanager_pool_free(memmanager_pool *pool, void *block) {
    struct memmanager_block *freed = (struct memmanager_block *)block;
    if (!freed) return;
    freed->next = pool->free_list;
    pool->free_list = freed;
}

/* Result: whether pointer lies in one of the pool's slabs. Cost: linear in the number of slabs. */
bool memmanager_pool_owns(const memmanager_pool *pool, const void *pointer);

/* Returns every slab to the system, even with blocks still in use.
 * Post: the pool is empty, and may be used again. Cost: linear in the number of slabs.
 */
void memmanager_pool_destroy(memmanager_pool *pool);

#ifdef __cplusplus
}

/* Makes `new T` and `delete` use a pool that belongs to T. It adds nothing to the size of T.
 *
 * A derived class that is larger or more aligned than T, and any array, uses the global allocator.
 * The pool is destroyed when the program ends, after its static objects. That returns the memory
 * of objects that were never deleted, and does not run their destructors.
 */
template <class T> class Pooled {
public:
    /* Result: memory for one object. Throws std::bad_alloc. Cost: amortised constant. */
    static void *operator new(size_t size) {
        return size <= sizeof(T) ? or_throw(take()) : ::operator new(size);
    }

    /* Pre: object came from the operator above, with this size. Cost: constant. */
    static void operator delete(void *object, size_t size) noexcept {
        if (size <= sizeof(T))
            memmanager_pool_free(&state().pool, object);
        else
            ::operator delete(object);
    }

    /* A class's operator new hides every global form, so the others follow. */
    static void *operator new(size_t, void *place) noexcept { return place; }
    static void operator delete(void *, void *) noexcept {}

    static void *operator new(size_t size, const std::nothrow_t &) noexcept {
        return size <= sizeof(T) ? take() : ::operator new(size, std::nothrow);
    }
    static void operator delete(void *object, const std::nothrow_t &) noexcept {
        if (!give_back_if_ours(object)) ::operator delete(object);
    }

#ifdef __cpp_aligned_new
    static void *operator new(size_t size, std::align_val_t align) {
        return fits(size, align) ? or_throw(take()) : ::operator new(size, align);
    }
    /* It takes no size, because g++ would not call a sized form when a constructor throws. */
    static void operator delete(void *object, std::align_val_t align) noexcept {
        if (!give_back_if_ours(object)) ::operator delete(object, align);
    }

    static void *operator new(size_t size, std::align_val_t align, const std::nothrow_t &) noexcept {
        return fits(size, align) ? take() : ::operator new(size, align, std::nothrow);
    }
    static void operator delete(void *object, std::align_val_t align, const std::nothrow_t &) noexcept {
        if (!give_back_if_ours(object)) ::operator delete(object, align);
    }
#endif

private:
    /* Plain new does not pass the alignment, and a derived class of the same size may raise it. */
    static constexpr size_t alignment() {
        return alignof(T) < alignof(max_align_t) && sizeof(T) % alignof(max_align_t) == 0
                   ? alignof(max_align_t)
                   : alignof(T);
    }

#ifdef __cpp_aligned_new
    static constexpr bool fits(size_t size, std::align_val_t align) {
        return size <= sizeof(T) && static_cast<size_t>(align) <= alignment();
    }
#endif

    /* Initialised at compile time and never destructed, so that no call has to check for either. */
    static memmanager_class_pool &state() {
        static memmanager_class_pool pool = {MEMMANAGER_POOL(sizeof(T), alignment()), nullptr, false, 0};
        return pool;
    }

    static void *take() noexcept {
        memmanager_block *block = state().pool.free_list;
        if (__builtin_expect(!block, 0) && !(block = memmanager_class_pool_grow(&state()))) return nullptr;
        state().pool.free_list = successor(block);
        return block;
    }

    /* block->next, without the wait for that load. Objects that were deleted in order lie evenly
     * spaced in the list, so the processor runs ahead on a guess while the load confirms it.
     */
    static memmanager_block *successor(memmanager_block *block) noexcept {
        uintptr_t guess = reinterpret_cast<uintptr_t>(block) + state().stride;
        uintptr_t disguised = guess;
        __asm__("" : "+r"(disguised)); /* Or the compiler would see that the load alone suffices. */
        if (__builtin_expect(reinterpret_cast<uintptr_t>(block->next) != disguised, 0)) {
            guess = reinterpret_cast<uintptr_t>(block->next);
            state().stride = guess - reinterpret_cast<uintptr_t>(block);
        }
        return reinterpret_cast<memmanager_block *>(guess);
    }

    static void *or_throw(void *block) {
#ifdef __cpp_exceptions
        if (!block) throw std::bad_alloc();
#else
        if (!block) __builtin_abort();
#endif
        return block;
    }

    static bool give_back_if_ours(void *object) noexcept {
        bool ours = memmanager_pool_owns(&state().pool, object);
        if (ours) memmanager_pool_free(&state().pool, object);
        return ours;
    }
};
#endif

#endif

/* A pool of equal blocks, after IIT Bombay's C347. Link with -lpool.
 *
 * In C++, the only change is the base class:  class Complex : public Pooled<Complex> { ... };
 *
 * The pool takes memory from the system in large pieces, called slabs, and cuts them into blocks.
 * Slabs start at 32 blocks, and double in size up to a limit of 1 MB. Once the pool is larger than
 * 32 MB, the limit is 1/32 of the pool's size. If the system refuses a slab, smaller ones are tried.
 *
 * Each free block holds a pointer to the next, and the block freed last is reused first. As with
 * malloc, a double free is undefined.
 *
 * New and delete are several times as fast as the default ones, and most so if objects are deleted
 * in the order in which they were made. docs/performance.md has figures, which vary by processor.
 *
 * A pool would hide a use after delete from a memory checker. So under a sanitizer, or with
 * -DMEMMANAGER_VALGRIND, each object is an allocation of its own, and errors and leaks show as they
 * do with plain new. Build all of a program's files the same way.
 *
 * Three things do not work as they seem:
 * - std::make_shared<T> and the standard containers never call T's operator new, and so bypass the
 *   pool. std::shared_ptr<T>(new T) and std::make_unique<T> use it.
 * - The base class is an aggregate's first member: new Point{1, 2} does not compile. Write
 *   new Point{{}, 1, 2} (C++17), or give Point a constructor.
 * - A class derived from a pooled one shares its pool if it is no larger, and otherwise gets none.
 *   With Pooled<Derived> as a second base, new and delete are ambiguous until it declares
 *   using Pooled<Derived>::operator new; using Pooled<Derived>::operator delete;
 *
 * SINGLE-THREADED: a pool has no lock, and one thread at a time may use Pooled classes.
 */
#ifndef MEMMANAGER_POOL_H
#define MEMMANAGER_POOL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#if defined MEMMANAGER_VALGRIND || defined __SANITIZE_ADDRESS__ || defined __SANITIZE_HWADDRESS__ || \
    defined __SANITIZE_THREAD__
#define MEMMANAGER_POOL_CHECKED 1
#elif defined __has_feature
#if __has_feature(address_sanitizer) || __has_feature(hwaddress_sanitizer) || __has_feature(leak_sanitizer) || \
    __has_feature(memory_sanitizer) || __has_feature(thread_sanitizer)
#define MEMMANAGER_POOL_CHECKED 1
#endif
#endif
#ifndef MEMMANAGER_POOL_CHECKED
#define MEMMANAGER_POOL_CHECKED 0
#endif

#ifdef __cplusplus
#include <new>
extern "C" {
#endif

/* A free block. Its link overwrites the user's object, which has another type. Without may_alias,
 * the compiler could move the object's last store behind the link's, and so destroy the link.
 */
struct __attribute__((may_alias)) memmanager_block {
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

/* Private: the pool of one Pooled class. */
struct memmanager_class_pool {
    memmanager_pool pool;
    /* These pools form a list, so that they can be destroyed when the program ends. */
    struct memmanager_class_pool *older;
    bool enlisted;
    /* The last distance seen from a free block to the next. See Pooled::successor. */
    uintptr_t stride;
};
/* Private: these two add a slab, and return the new head of the free list. */
struct memmanager_block *memmanager_pool_grow(memmanager_pool *pool);
struct memmanager_block *memmanager_class_pool_grow(struct memmanager_class_pool *pool);
/* Private: under a memory checker, these two give each block a slab of its own. The pool still points
 * to that slab, so the checker reports a block as leaked only if its pool is lost too.
 */
void *memmanager_pool_allocate_alone(memmanager_pool *pool);
void memmanager_pool_free_alone(memmanager_pool *pool, void *block);

/* Result: a block that is not cleared, or NULL if the system has no memory.
 * Pre: pool was initialised with MEMMANAGER_POOL. Cost: amortised constant.
 */
static inline void *memmanager_pool_allocate(memmanager_pool *pool) {
    struct memmanager_block *block = pool->free_list;
    if (MEMMANAGER_POOL_CHECKED) return memmanager_pool_allocate_alone(pool);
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
    if (MEMMANAGER_POOL_CHECKED) {
        memmanager_pool_free_alone(pool, block);
    } else {
        freed->next = pool->free_list;
        pool->free_list = freed;
    }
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
 *
 * When the program ends, the pool returns all of its memory, undeleted objects included. That is safe
 * only after the last static destructor. The pool can wait for that moment only with glibc, and only
 * if libpool.a is linked into the program itself. Elsewhere, as in a shared library, a pool that
 * still has a live object keeps its memory.
 */
template <class T> class Pooled {
public:
    /* Result: memory for one object. If memory runs out, it calls the new_handler and tries again,
     * like plain new. With no handler, it throws std::bad_alloc. Cost: amortised constant.
     */
    static void *operator new(size_t size) {
        return fits(size) ? take_or_throw() : ::operator new(size);
    }

    /* Pre: object came from the operator above, with this size. Cost: constant. */
    static void operator delete(void *object, size_t size) noexcept {
        if (fits(size))
            memmanager_pool_free(&state().pool, object);
        else
            ::operator delete(object);
    }

    /* A class's operator new hides every global form, so the other forms must be declared too. */
    static void *operator new(size_t, void *place) noexcept { return place; }
    static void operator delete(void *, void *) noexcept {}

    static void *operator new(size_t size, const std::nothrow_t &) noexcept {
        return fits(size) ? take_or_null() : ::operator new(size, std::nothrow);
    }
    static void operator delete(void *object, const std::nothrow_t &) noexcept {
        if (!give_back_if_ours(object)) ::operator delete(object);
    }

#ifdef __cpp_aligned_new
    static void *operator new(size_t size, std::align_val_t align) {
        return fits(size, align) ? take_or_throw() : ::operator new(size, align);
    }
    /* It takes no size, because g++ would not call a sized form when a constructor throws. */
    static void operator delete(void *object, std::align_val_t align) noexcept {
        if (!give_back_if_ours(object)) ::operator delete(object, align);
    }

    static void *operator new(size_t size, std::align_val_t align, const std::nothrow_t &) noexcept {
        return fits(size, align) ? take_or_null() : ::operator new(size, align, std::nothrow);
    }
    static void operator delete(void *object, std::align_val_t align, const std::nothrow_t &) noexcept {
        if (!give_back_if_ours(object)) ::operator delete(object, align);
    }
#endif

private:
    /* The blocks' alignment. A derived class of the same size may need more than T does, and plain
     * new would not tell us. So the blocks get max_align_t's alignment wherever their size allows it.
     */
    static constexpr size_t alignment() {
        return alignof(T) < alignof(max_align_t) && sizeof(T) % alignof(max_align_t) == 0
                   ? alignof(max_align_t)
                   : alignof(T);
    }

    static constexpr bool fits(size_t size) { return !MEMMANAGER_POOL_CHECKED && size <= sizeof(T); }

#ifdef __cpp_aligned_new
    static constexpr bool fits(size_t size, std::align_val_t align) {
        return fits(size) && static_cast<size_t>(align) <= alignment();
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

    /* Returns block->next, but lets the processor go on before that load has finished. Objects that
     * were deleted in order are evenly spaced in the list, so the next block is usually one stride
     * away. The processor predicts that the guess is right, and the load only has to confirm it.
     */
    static memmanager_block *successor(memmanager_block *block) noexcept {
        uintptr_t guess = reinterpret_cast<uintptr_t>(block) + state().stride;
        uintptr_t disguised = guess;
        /* Hide that the two are equal, or the compiler would simplify all this to the plain load. */
        __asm__("" : "+r"(disguised));
        if (__builtin_expect(reinterpret_cast<uintptr_t>(block->next) != disguised, 0)) {
            guess = reinterpret_cast<uintptr_t>(block->next);
            state().stride = guess - reinterpret_cast<uintptr_t>(block);
        }
        return reinterpret_cast<memmanager_block *>(guess);
    }

    /* Calls the new_handler, which may free memory, until a block is found. Null if there is no handler. */
    __attribute__((cold, noinline)) static void *take_after_handlers() {
        while (std::new_handler handler = std::get_new_handler()) {
            handler();
            if (void *block = take()) return block;
        }
        return nullptr;
    }

    static void *take_or_throw() {
        void *block = take();
        if (__builtin_expect(!block, 0) && !(block = take_after_handlers())) {
#ifdef __cpp_exceptions
            throw std::bad_alloc();
#else
            __builtin_abort();
#endif
        }
        return block;
    }

    static void *take_or_null() noexcept {
        if (void *block = take()) return block;
#ifdef __cpp_exceptions
        try {
            return take_after_handlers();
        } catch (const std::bad_alloc &) {
            return nullptr;
        }
#else
        return take_after_handlers();
#endif
    }

    static bool give_back_if_ours(void *object) noexcept {
        bool ours = memmanager_pool_owns(&state().pool, object);
        if (ours) memmanager_pool_free(&state().pool, object);
        return ours;
    }
};
#endif

#endif

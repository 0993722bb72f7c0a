/*
 * Boundary tags, and a circular free list around a sentinel. A block is named
 * by its payload's address, and its size counts both tags.
 */
#include <stdint.h>
#include <string.h>

#include "allocator.h"

#define TAG sizeof(size_t)
#define SMALLEST (2 * TAG + sizeof(link_t))

typedef struct link {
    struct link *next;
    struct link *prev;
} link_t;

static link_t sentinel;
static char *lowest;  // the first block's header
static char *highest; // just past the last block's footer

static inline size_t *header(void *block) {
    return (size_t *)block - 1;
}

static inline size_t size_of(void *block) {
    return *header(block) & ~(size_t)7;
}

static inline size_t *footer(void *block) {
    return (size_t *)((char *)block + size_of(block)) - 2;
}

static inline bool is_free(void *block) {
    return (*header(block) & 1) == 0;
}

static inline void set_tags(void *block, size_t size, bool used) {
    *header(block) = size | used;
    *footer(block) = size | used;
}

// Returns NULL for the last block.
static void *next_block(void *block) {
    char *end = (char *)header(block) + size_of(block);
    return end == highest ? NULL : end + TAG;
}

// Returns NULL for the first block.
static void *prev_block(void *block) {
    if ((char *)header(block) == lowest) {
        return NULL;
    }
    size_t size = header(block)[-1] & ~(size_t)7;
    return (char *)block - size;
}

static void enqueue(link_t *item) {
    link_t *last = sentinel.prev;
    item->next = &sentinel;
    item->prev = last;
    last->next = item;
    sentinel.prev = item;
}

static void dequeue(link_t *item) {
    item->prev->next = item->next;
    item->next->prev = item->prev;
}

static void release(void *block) {
    void *prev = prev_block(block);
    void *next = next_block(block);
    size_t size = size_of(block);

    if (next != NULL && is_free(next)) {
        dequeue(next);
        size += size_of(next);
    }
    if (prev != NULL && is_free(prev)) {
        dequeue(prev);
        size += size_of(prev);
        block = prev;
    }
    set_tags(block, size, false);
    enqueue(block);
}

// Marks a block as used, and releases all but its first `keep` bytes.
static void use(void *block, size_t keep) {
    size_t whole = size_of(block);
    if (whole - keep < SMALLEST) {
        set_tags(block, whole, true);
        return;
    }
    set_tags(block, keep, true);
    void *surplus = (char *)block + keep;
    set_tags(surplus, whole - keep, true);
    release(surplus);
}

static size_t block_size_for(size_t request) {
    size_t size = (request + 7) / 8 * 8 + 2 * TAG;
    if (size < SMALLEST) {
        size = SMALLEST;
    }
    return size;
}

bool myinit(void *heap_start, size_t heap_size) {
    if (heap_size < 2 * SMALLEST) {
        return false;
    }

    uintptr_t start = (uintptr_t)heap_start;
    lowest = (char *)((start + 7) / 8 * 8);
    highest = (char *)((start + heap_size) / 8 * 8);
    sentinel.next = &sentinel;
    sentinel.prev = &sentinel;

    void *block = lowest + TAG;
    set_tags(block, highest - lowest, false);
    enqueue(block);
    return true;
}

void *mymalloc(size_t request) {
    if (request == 0 || request > MAX_REQUEST_SIZE) {
        return NULL;
    }

    size_t size = block_size_for(request);
    link_t *item = sentinel.next;
    while (item != &sentinel && size_of(item) < size) {
        item = item->next;
    }
    if (item == &sentinel) {
        return NULL;
    }
    dequeue(item);
    use(item, size);
    return item;
}

void myfree(void *ptr) {
    if (ptr != NULL) {
        release(ptr);
    }
}

void *myrealloc(void *ptr, size_t request) {
    if (ptr == NULL) {
        return mymalloc(request);
    }
    if (request == 0) {
        myfree(ptr);
        return NULL;
    }
    if (request > MAX_REQUEST_SIZE) {
        return NULL;
    }

    size_t size = block_size_for(request);
    size_t current = size_of(ptr);
    void *next = next_block(ptr);
    if (size > current && next != NULL && is_free(next) && current + size_of(next) >= size) {
        dequeue(next);
        current += size_of(next);
        set_tags(ptr, current, true);
    }
    if (size <= current) {
        use(ptr, size);
        return ptr;
    }

    void *elsewhere = mymalloc(request);
    if (elsewhere != NULL) {
        memcpy(elsewhere, ptr, current - 2 * TAG);
        myfree(ptr);
    }
    return elsewhere;
}

// The list's links must agree, and every block in it must be free.
bool validate_heap(void) {
    for (link_t *item = sentinel.next; item != &sentinel; item = item->next) {
        if (item->next->prev != item || !is_free(item)) {
            return false;
        }
    }
    return true;
}

/*
 * Frees in constant time: each block ends in a footer, so both neighbours can
 * be found without a walk. The free list is in no order, and the search takes
 * the best fit. A used block at each end of the slab stops the merging.
 */
#include <sys/mman.h>

#include "dmm.h"

typedef struct header {
    size_t size; /* of the data alone */
    bool taken;
    struct header *next;
    struct header *prev;
} header_t;

typedef struct {
    size_t size;
} footer_t;

#define OVERHEAD (sizeof(header_t) + sizeof(footer_t))
#define FOOTER_OF(h) ((footer_t *)((char *)((h) + 1) + (h)->size))

static header_t *free_head;
static char *slab;

static void add_to_list(header_t *h)
{
    h->taken = false;
    h->next = free_head;
    h->prev = NULL;
    if (free_head)
        free_head->prev = h;
    free_head = h;
}

static void drop_from_list(header_t *h)
{
    if (h == free_head)
        free_head = h->next;
    else
        h->prev->next = h->next;
    if (h->next)
        h->next->prev = h->prev;
    h->taken = true;
}

bool dmalloc_init(void)
{
    void *memory = mmap(NULL, MAX_HEAP_SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        return false;
    slab = memory;

    header_t *prologue = (header_t *)slab;
    prologue->size = 0;
    prologue->taken = true;
    FOOTER_OF(prologue)->size = 0;

    header_t *first = (header_t *)(slab + OVERHEAD);
    first->size = MAX_HEAP_SIZE - 2 * OVERHEAD - sizeof(header_t);
    FOOTER_OF(first)->size = first->size;
    add_to_list(first);

    header_t *epilogue = (header_t *)(FOOTER_OF(first) + 1);
    epilogue->taken = true;
    return true;
}

static header_t *tightest(size_t bytes)
{
    header_t *best = NULL;

    for (header_t *h = free_head; h; h = h->next) {
        if (h->size == bytes)
            return h;
        if (h->size > bytes && (!best || h->size < best->size))
            best = h;
    }
    return best;
}

void *dmalloc(size_t numbytes)
{
    if (!slab && !dmalloc_init())
        return NULL;
    if (numbytes == 0 || numbytes >= MAX_HEAP_SIZE)
        return NULL;

    size_t bytes = ALIGN(numbytes);
    header_t *h = tightest(bytes);
    if (!h)
        return NULL;
    drop_from_list(h);

    /* Cut off the end, if it makes a block of its own. */
    if (h->size > bytes + OVERHEAD) {
        size_t remaining = h->size - bytes - OVERHEAD;
        h->size = bytes;
        footer_t *footer = FOOTER_OF(h);
        footer->size = bytes;

        header_t *cut = (header_t *)(footer + 1);
        cut->size = remaining;
        FOOTER_OF(cut)->size = remaining;
        add_to_list(cut);
    }
    return h + 1;
}

void dfree(void *ptr)
{
    if (!ptr)
        return;

    header_t *h = (header_t *)ptr - 1;
    footer_t *left_footer = (footer_t *)h - 1;
    header_t *left = (header_t *)((char *)left_footer - left_footer->size) - 1;
    header_t *right = (header_t *)(FOOTER_OF(h) + 1);

    if (!right->taken) {
        drop_from_list(right);
        h->size += right->size + OVERHEAD;
    }
    if (!left->taken) {
        drop_from_list(left);
        left->size += h->size + OVERHEAD;
        h = left;
    }
    FOOTER_OF(h)->size = h->size;
    add_to_list(h);
}

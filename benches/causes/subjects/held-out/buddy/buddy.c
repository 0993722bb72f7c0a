/*
 * A buddy allocator over a static array. A block of order k has 2^k bytes, and
 * its buddy is at the offset that differs from its own in bit k.
 */
#include <stddef.h>
#include <string.h>

#define MIN_ORDER 5
#define MAX_ORDER 18
#define POOL_SIZE ((size_t)1 << MAX_ORDER)
#define HEADER 16

typedef struct block {
    int order;
    int in_use;
    struct block *next;
    struct block *prev;
} block_t;

static _Alignas(16) char pool[POOL_SIZE];
static block_t *free_area[MAX_ORDER + 1];

static void push(block_t *b, int order)
{
    b->order = order;
    b->in_use = 0;
    b->prev = NULL;
    b->next = free_area[order];
    if (b->next != NULL)
        b->next->prev = b;
    free_area[order] = b;
}

static void take_out(block_t *b)
{
    if (b->next != NULL)
        b->next->prev = b->prev;
    if (b->prev != NULL)
        b->prev->next = b->next;
    else
        free_area[b->order] = b->next;
}

static block_t *buddy_of(block_t *b, int order)
{
    size_t offset = (char *)b - pool;
    size_t bit = (size_t)1 << order;
    return (block_t *)(pool + (offset ^ bit));
}

/* The smallest order whose blocks hold this much data. */
static int order_for(size_t size)
{
    int order = MIN_ORDER;
    while (((size_t)1 << order) < size + HEADER)
        order++;
    return order;
}

/* Halves a block until it has the wanted order, and frees the upper halves. */
static void split_down(block_t *b, int wanted)
{
    int order = b->order;
    while (order > wanted) {
        order--;
        block_t *upper = buddy_of(b, order);
        push(upper, order);
    }
    b->order = wanted;
}

void buddy_init(void)
{
    for (int order = 0; order <= MAX_ORDER; order++)
        free_area[order] = NULL;
    push((block_t *)pool, MAX_ORDER);
}

void *buddy_malloc(size_t size)
{
    if (size == 0 || size > POOL_SIZE - HEADER)
        return NULL;

    int wanted = order_for(size);
    int found = wanted;
    while (found <= MAX_ORDER && free_area[found] == NULL)
        found++;
    if (found > MAX_ORDER)
        return NULL;

    block_t *b = free_area[found];
    take_out(b);
    split_down(b, wanted);
    b->in_use = 1;
    return (char *)b + HEADER;
}

void buddy_free(void *ptr)
{
    if (ptr == NULL)
        return;

    block_t *b = (block_t *)((char *)ptr - HEADER);
    int order = b->order;
    while (order < MAX_ORDER) {
        block_t *mate = buddy_of(b, order);
        /* A buddy of a lower order has been split, so part of it is in use. */
        if (mate->in_use || mate->order != order)
            break;
        take_out(mate);
        if (mate < b)
            b = mate;
        order++;
    }
    push(b, order);
}

void *buddy_realloc(void *ptr, size_t size)
{
    if (ptr == NULL)
        return buddy_malloc(size);
    if (size == 0) {
        buddy_free(ptr);
        return NULL;
    }

    block_t *b = (block_t *)((char *)ptr - HEADER);
    size_t room = ((size_t)1 << b->order) - HEADER;
    if (size <= room) {
        split_down(b, order_for(size));
        return ptr;
    }

    void *larger = buddy_malloc(size);
    if (larger == NULL)
        return NULL;
    memcpy(larger, ptr, room);
    buddy_free(ptr);
    return larger;
}

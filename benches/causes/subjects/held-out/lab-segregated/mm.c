/*
 * Segregated lists, each sorted by size, so that first fit is best fit. The
 * lists' heads are at the start of the heap. A link is an offset of four bytes
 * from there, and 0 ends a list. Large requests take the far end of a block.
 */
#include <string.h>

#include "memlib.h"
#include "mm.h"

#define WSIZE 4
#define DSIZE 8
#define MINSIZE 16
#define LISTS 13
#define GROWTH 512

#define PACK(size, bit) ((size) | (bit))
#define GET(p) (*(unsigned *)(p))
#define PUT(p, word) (*(unsigned *)(p) = (word))
#define SIZE(p) (GET(p) & ~7u)
#define USED(p) (GET(p) & 1)
#define HDRP(bp) ((bp) - WSIZE)
#define FTRP(bp) ((bp) + SIZE(HDRP(bp)) - DSIZE)
#define NEXT_BLK(bp) ((bp) + SIZE(HDRP(bp)))
#define PREV_BLK(bp) ((bp) - SIZE((bp) - DSIZE))
#define PRED(bp) (bp)
#define SUCC(bp) ((bp) + WSIZE)
#define LOAD(p) (GET(p) ? base + GET(p) : NULL)
#define STORE(p, bp) PUT(p, (bp) ? (char *)(bp) - base : 0)

static char *base;

/* Returns the word that holds the head of the list for this size. */
static char *root_for(size_t size)
{
    int list = 0;

    while (size > MINSIZE && list < LISTS - 1) {
        size >>= 1;
        list++;
    }
    return base + list * WSIZE;
}

static void add_node(char *bp)
{
    size_t size = SIZE(HDRP(bp));
    char *root = root_for(size);
    char *pred = NULL;
    char *succ = LOAD(root);

    while (succ != NULL && SIZE(HDRP(succ)) < size) {
        pred = succ;
        succ = LOAD(SUCC(succ));
    }
    STORE(PRED(bp), pred);
    STORE(SUCC(bp), succ);
    if (pred == NULL)
        STORE(root, bp);
    else
        STORE(SUCC(pred), bp);
    if (succ != NULL)
        STORE(PRED(succ), bp);
}

static void delete_node(char *bp)
{
    char *pred = LOAD(PRED(bp));
    char *succ = LOAD(SUCC(bp));

    if (pred == NULL)
        STORE(root_for(SIZE(HDRP(bp))), succ);
    else
        STORE(SUCC(pred), succ);
    if (succ != NULL)
        STORE(PRED(succ), pred);
}

static char *merge(char *bp)
{
    size_t size = SIZE(HDRP(bp));
    int prev_used = USED(HDRP(PREV_BLK(bp)));
    int next_used = USED(HDRP(NEXT_BLK(bp)));

    if (!next_used) {
        delete_node(NEXT_BLK(bp));
        size += SIZE(HDRP(NEXT_BLK(bp)));
    }
    if (!prev_used) {
        delete_node(PREV_BLK(bp));
        size += SIZE(HDRP(PREV_BLK(bp)));
        bp = PREV_BLK(bp);
    }
    PUT(HDRP(bp), PACK(size, 0));
    PUT(FTRP(bp), PACK(size, 0));
    add_node(bp);
    return bp;
}

static char *grow(size_t size)
{
    if (size < GROWTH)
        size = GROWTH;

    char *bp = mem_sbrk(size);
    if (bp == (char *)-1)
        return NULL;
    PUT(HDRP(bp), PACK(size, 0));
    PUT(HDRP(NEXT_BLK(bp)), PACK(0, 1));
    return merge(bp);
}

static char *search(size_t need)
{
    for (char *root = root_for(need); root < base + LISTS * WSIZE; root += WSIZE) {
        char *bp = LOAD(root);
        while (bp != NULL && SIZE(HDRP(bp)) < need)
            bp = LOAD(SUCC(bp));
        if (bp != NULL)
            return bp;
    }
    return NULL;
}

/* Returns the part of the block that is now in use. */
static char *carve(char *bp, size_t need)
{
    size_t have = SIZE(HDRP(bp));
    size_t left = have - need;

    delete_node(bp);
    if (left < MINSIZE) {
        PUT(HDRP(bp), PACK(have, 1));
        PUT(FTRP(bp), PACK(have, 1));
    } else if (need >= 96) {
        PUT(HDRP(bp), PACK(left, 0));
        PUT(FTRP(bp), PACK(left, 0));
        add_node(bp);
        bp = NEXT_BLK(bp);
        PUT(HDRP(bp), PACK(need, 1));
        PUT(FTRP(bp), PACK(need, 1));
    } else {
        PUT(HDRP(bp), PACK(need, 1));
        PUT(FTRP(bp), PACK(need, 1));
        PUT(HDRP(NEXT_BLK(bp)), PACK(left, 0));
        PUT(FTRP(NEXT_BLK(bp)), PACK(left, 0));
        add_node(NEXT_BLK(bp));
    }
    return bp;
}

int mm_init(void)
{
    base = mem_sbrk((LISTS + 3) * WSIZE);
    if (base == (char *)-1)
        return -1;

    for (int list = 0; list < LISTS; list++)
        PUT(base + list * WSIZE, 0);
    PUT(base + LISTS * WSIZE, PACK(DSIZE, 1));
    PUT(base + (LISTS + 1) * WSIZE, PACK(DSIZE, 1));
    PUT(base + (LISTS + 2) * WSIZE, PACK(0, 1));
    return 0;
}

void *mm_malloc(size_t size)
{
    if (size == 0 || size >= 0x40000000)
        return NULL;

    size_t need = (size + DSIZE + 7) & ~(size_t)7;
    char *bp = search(need);
    if (bp == NULL && (bp = grow(need)) == NULL)
        return NULL;
    return carve(bp, need);
}

void mm_free(void *ptr)
{
    if (ptr != NULL)
        merge(ptr);
}

void *mm_realloc(void *ptr, size_t size)
{
    char *old = ptr;

    if (old == NULL)
        return mm_malloc(size);
    if (size == 0) {
        mm_free(old);
        return NULL;
    }

    size_t capacity = SIZE(HDRP(old)) - DSIZE;
    if (capacity >= size)
        return old;

    char *fresh = mm_malloc(size);
    if (fresh == NULL)
        return NULL;
    memcpy(fresh, old, capacity);
    mm_free(old);
    return fresh;
}

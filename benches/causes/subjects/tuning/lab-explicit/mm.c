/*
 * An explicit free list, last in first out, with first fit. A free block keeps
 * its two links where a used block keeps its data.
 */
#include <string.h>

#include "memlib.h"
#include "mm.h"

#define WSIZE 8
#define DSIZE 16
#define MIN_BLOCK 32
#define CHUNKSIZE 4096

#define ALIGN(n) (((n) + 15) & ~(size_t)15)
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define PACK(size, used) ((size) | (used))
#define GET(p) (*(size_t *)(p))
#define PUT(p, value) (*(size_t *)(p) = (value))
#define GET_SIZE(p) (GET(p) & ~(size_t)15)
#define GET_ALLOC(p) (GET(p) & 1)
#define HDRP(bp) ((char *)(bp) - WSIZE)
#define FTRP(bp) ((char *)(bp) + GET_SIZE(HDRP(bp)) - DSIZE)
#define NEXT_BLKP(bp) ((char *)(bp) + GET_SIZE(HDRP(bp)))
#define PREV_BLKP(bp) ((char *)(bp) - GET_SIZE((char *)(bp) - DSIZE))
#define NEXT_FREE(bp) (*(char **)(bp))
#define PREV_FREE(bp) (*(char **)((char *)(bp) + WSIZE))

static char *free_list;

static void insert_block(char *bp)
{
    NEXT_FREE(bp) = free_list;
    PREV_FREE(bp) = NULL;
    if (free_list != NULL)
        PREV_FREE(free_list) = bp;
    free_list = bp;
}

static void remove_block(char *bp)
{
    char *prev = PREV_FREE(bp);
    char *next = NEXT_FREE(bp);

    if (prev != NULL)
        NEXT_FREE(prev) = next;
    else
        free_list = next;
    if (next != NULL)
        PREV_FREE(next) = prev;
}

/* Merges a block that is in no list with its neighbours, and lists the result. */
static char *coalesce(char *bp)
{
    size_t prev_alloc = GET_ALLOC(FTRP(PREV_BLKP(bp)));
    size_t next_alloc = GET_ALLOC(HDRP(NEXT_BLKP(bp)));
    size_t size = GET_SIZE(HDRP(bp));

    if (prev_alloc && !next_alloc) {
        remove_block(NEXT_BLKP(bp));
        size += GET_SIZE(HDRP(NEXT_BLKP(bp)));
        PUT(HDRP(bp), PACK(size, 0));
        PUT(FTRP(bp), PACK(size, 0));
    } else if (!prev_alloc && next_alloc) {
        bp = PREV_BLKP(bp);
        remove_block(bp);
        size += GET_SIZE(HDRP(bp));
        PUT(HDRP(bp), PACK(size, 0));
        PUT(FTRP(bp), PACK(size, 0));
    } else if (!prev_alloc && !next_alloc) {
        remove_block(PREV_BLKP(bp));
        remove_block(NEXT_BLKP(bp));
        size += GET_SIZE(HDRP(PREV_BLKP(bp))) + GET_SIZE(HDRP(NEXT_BLKP(bp)));
        bp = PREV_BLKP(bp);
        PUT(HDRP(bp), PACK(size, 0));
        PUT(FTRP(bp), PACK(size, 0));
    }
    insert_block(bp);
    return bp;
}

static char *extend_heap(size_t size)
{
    char *bp = mem_sbrk(size);
    if (bp == (char *)-1)
        return NULL;

    PUT(HDRP(bp), PACK(size, 0));
    PUT(FTRP(bp), PACK(size, 0));
    PUT(HDRP(NEXT_BLKP(bp)), PACK(0, 1)); /* the new epilogue */
    return coalesce(bp);
}

/* Takes asize bytes from the front of a block that is in no list. */
static void place(char *bp, size_t asize)
{
    size_t total = GET_SIZE(HDRP(bp));

    if (total - asize < MIN_BLOCK) {
        PUT(HDRP(bp), PACK(total, 1));
        PUT(FTRP(bp), PACK(total, 1));
        return;
    }
    PUT(HDRP(bp), PACK(asize, 1));
    PUT(FTRP(bp), PACK(asize, 1));
    char *rest = NEXT_BLKP(bp);
    PUT(HDRP(rest), PACK(total - asize, 0));
    PUT(FTRP(rest), PACK(total - asize, 0));
    coalesce(rest);
}

int mm_init(void)
{
    char *heap = mem_sbrk(4 * WSIZE);
    if (heap == (char *)-1)
        return -1;

    PUT(heap + 1 * WSIZE, PACK(DSIZE, 1));
    PUT(heap + 2 * WSIZE, PACK(DSIZE, 1));
    PUT(heap + 3 * WSIZE, PACK(0, 1));
    free_list = NULL;
    return 0;
}

void *mm_malloc(size_t size)
{
    if (size == 0 || size > (1 << 30))
        return NULL;

    size_t asize = ALIGN(size + DSIZE);
    char *bp = free_list;
    while (bp != NULL && GET_SIZE(HDRP(bp)) < asize)
        bp = NEXT_FREE(bp);

    if (bp == NULL)
        bp = extend_heap(MAX(asize, CHUNKSIZE));
    if (bp == NULL)
        return NULL;
    remove_block(bp);
    place(bp, asize);
    return bp;
}

void mm_free(void *bp)
{
    if (bp == NULL)
        return;

    size_t size = GET_SIZE(HDRP(bp));
    PUT(HDRP(bp), PACK(size, 0));
    PUT(FTRP(bp), PACK(size, 0));
    coalesce(bp);
}

void *mm_realloc(void *ptr, size_t size)
{
    if (ptr == NULL)
        return mm_malloc(size);
    if (size == 0) {
        mm_free(ptr);
        return NULL;
    }
    if (size > (1 << 30))
        return NULL;

    size_t asize = ALIGN(size + DSIZE);
    size_t old_size = GET_SIZE(HDRP(ptr));
    if (asize <= old_size) {
        place(ptr, asize);
        return ptr;
    }

    /* Grow into the next block if it is free and large enough. */
    char *next = NEXT_BLKP(ptr);
    size_t joined = old_size + GET_SIZE(HDRP(next));
    if (!GET_ALLOC(HDRP(next)) && joined >= asize) {
        remove_block(next);
        PUT(HDRP(ptr), PACK(joined, 1));
        place(ptr, asize);
        return ptr;
    }

    char *moved = mm_malloc(size);
    if (moved == NULL)
        return NULL;
    memcpy(moved, ptr, old_size - DSIZE);
    mm_free(ptr);
    return moved;
}

/*
 * An implicit list with next fit. Each block has a header and a footer of
 * four bytes, which hold its size and whether it is in use.
 */
#include <string.h>

#include "memlib.h"
#include "mm.h"

#define WSIZE 4
#define DSIZE 8
#define MIN_BLOCK 16
#define CHUNKSIZE 2048
#define MAX_REQUEST (1 << 30)

#define PACK(size, used) ((size) | (used))
#define GET(p) (*(unsigned *)(p))
#define PUT(p, value) (*(unsigned *)(p) = (value))
#define GET_SIZE(p) (GET(p) & ~7u)
#define GET_ALLOC(p) (GET(p) & 1)
#define HDRP(bp) ((char *)(bp) - WSIZE)
#define FTRP(bp) ((char *)(bp) + GET_SIZE(HDRP(bp)) - DSIZE)
#define NEXT_BLKP(bp) ((char *)(bp) + GET_SIZE(HDRP(bp)))
#define PREV_BLKP(bp) ((char *)(bp) - GET_SIZE((char *)(bp) - DSIZE))

static char *first_block;
static char *rover; /* where the last search stopped */

/* Joins a free block with its free neighbours. */
static char *coalesce(char *bp)
{
    char *prev = PREV_BLKP(bp);
    char *next = NEXT_BLKP(bp);
    size_t size = GET_SIZE(HDRP(bp));

    if (!GET_ALLOC(HDRP(next))) {
        size += GET_SIZE(HDRP(next));
        PUT(HDRP(bp), PACK(size, 0));
        PUT(FTRP(bp), PACK(size, 0));
    }
    if (!GET_ALLOC(HDRP(prev))) {
        size += GET_SIZE(HDRP(prev));
        PUT(HDRP(prev), PACK(size, 0));
        PUT(FTRP(prev), PACK(size, 0));
        bp = prev;
    }

    /* The rover must not be left inside the joined block. */
    if (rover > bp && rover < bp + size)
        rover = bp;
    return bp;
}

static char *extend_heap(size_t bytes)
{
    char *bp = mem_sbrk(bytes);
    if (bp == (char *)-1)
        return NULL;

    /* The old epilogue becomes the new block's header. */
    PUT(HDRP(bp), PACK(bytes, 0));
    PUT(FTRP(bp), PACK(bytes, 0));
    PUT(HDRP(NEXT_BLKP(bp)), PACK(0, 1));
    return coalesce(bp);
}

static char *find_fit(size_t asize)
{
    char *bp;

    for (bp = rover; GET_SIZE(HDRP(bp)) > 0; bp = NEXT_BLKP(bp)) {
        if (!GET_ALLOC(HDRP(bp)) && GET_SIZE(HDRP(bp)) >= asize)
            return bp;
    }
    for (bp = first_block; bp < rover; bp = NEXT_BLKP(bp)) {
        if (!GET_ALLOC(HDRP(bp)) && GET_SIZE(HDRP(bp)) >= asize)
            return bp;
    }
    return NULL;
}

/* Marks a block as used, and splits off what it does not need. */
static void place(char *bp, size_t asize)
{
    size_t csize = GET_SIZE(HDRP(bp));
    size_t spare = csize - asize;

    if (spare >= MIN_BLOCK) {
        PUT(HDRP(bp), PACK(asize, 1));
        PUT(FTRP(bp), PACK(asize, 1));
        char *rest = NEXT_BLKP(bp);
        PUT(HDRP(rest), PACK(spare, 0));
        PUT(FTRP(rest), PACK(spare, 0));
    } else {
        PUT(HDRP(bp), PACK(csize, 1));
        PUT(FTRP(bp), PACK(csize, 1));
    }
}

int mm_init(void)
{
    char *start = mem_sbrk(4 * WSIZE);
    if (start == (char *)-1)
        return -1;

    PUT(start + WSIZE, PACK(DSIZE, 1));     /* prologue header */
    PUT(start + 2 * WSIZE, PACK(DSIZE, 1)); /* prologue footer */
    PUT(start + 3 * WSIZE, PACK(0, 1));     /* epilogue */
    first_block = start + DSIZE;
    rover = first_block;
    return 0;
}

void *mm_malloc(size_t size)
{
    if (size == 0 || size > MAX_REQUEST)
        return NULL;

    size_t asize = (size + DSIZE + 7) / 8 * 8;
    char *bp = find_fit(asize);
    if (bp == NULL) {
        size_t more = asize > CHUNKSIZE ? asize : CHUNKSIZE;
        bp = extend_heap(more);
        if (bp == NULL)
            return NULL;
    }
    place(bp, asize);
    rover = bp;
    return bp;
}

void mm_free(void *ptr)
{
    if (ptr == NULL)
        return;

    size_t size = GET_SIZE(HDRP(ptr));
    PUT(HDRP(ptr), PACK(size, 0));
    PUT(FTRP(ptr), PACK(size, 0));
    coalesce(ptr);
}

void *mm_realloc(void *ptr, size_t size)
{
    if (ptr == NULL)
        return mm_malloc(size);
    if (size == 0) {
        mm_free(ptr);
        return NULL;
    }

    void *newptr = mm_malloc(size);
    if (newptr == NULL)
        return NULL;

    size_t copy = GET_SIZE(HDRP(ptr)) - DSIZE;
    if (size < copy)
        copy = size;
    memcpy(newptr, ptr, copy);
    mm_free(ptr);
    return newptr;
}

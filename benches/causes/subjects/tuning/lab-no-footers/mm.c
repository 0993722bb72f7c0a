/*
 * Segregated lists, in which only free blocks have footers. Bit 1 of a header
 * says whether the block before it is in use.
 */
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "memlib.h"
#include "mm.h"

#define CLASSES 10

typedef uint64_t word_t;

typedef struct block {
    word_t header;
    struct block *next;
    struct block *prev;
} block_t;

static const size_t wsize = sizeof(word_t);
static const size_t min_block_size = 32;
static const size_t chunksize = 1024;

static block_t *lists[CLASSES];

static inline word_t pack(size_t size, bool alloc, bool prev_alloc) {
    return size | alloc | (prev_alloc << 1);
}

static inline size_t get_size(block_t *block) {
    return block->header & ~(word_t)15;
}

static inline bool get_alloc(block_t *block) {
    return block->header & 1;
}

static inline bool get_prev_alloc(block_t *block) {
    return block->header & 2;
}

static inline block_t *find_next(block_t *block) {
    return (block_t *)((char *)block + get_size(block));
}

/* Only a free block can be found from the one after it. */
static inline block_t *find_prev(block_t *block) {
    word_t footer = *((word_t *)block - 1);
    return (block_t *)((char *)block - (footer & ~(word_t)15));
}

static inline void write_header(block_t *block, size_t size, bool alloc, bool prev_alloc) {
    block->header = pack(size, alloc, prev_alloc);
}

static inline void write_footer(block_t *block, size_t size, bool alloc, bool prev_alloc) {
    *(word_t *)((char *)block + size - wsize) = pack(size, alloc, prev_alloc);
}

static inline void set_prev_alloc(block_t *block, bool prev_alloc) {
    write_header(block, get_size(block), get_alloc(block), prev_alloc);
}

static int class_of(size_t size) {
    int index = 0;
    while (index < CLASSES - 1 && size > (min_block_size << index)) {
        index++;
    }
    return index;
}

static void list_add(block_t *block) {
    int index = class_of(get_size(block));
    block->prev = NULL;
    block->next = lists[index];
    if (block->next != NULL) {
        block->next->prev = block;
    }
    lists[index] = block;
}

static void list_remove(block_t *block) {
    if (block->prev == NULL) {
        lists[class_of(get_size(block))] = block->next;
    } else {
        block->prev->next = block->next;
    }
    if (block->next != NULL) {
        block->next->prev = block->prev;
    }
}

/* Makes a block free, together with any free neighbours. */
static block_t *coalesce(block_t *block) {
    size_t size = get_size(block);
    block_t *next = find_next(block);

    if (!get_alloc(next)) {
        list_remove(next);
        size += get_size(next);
    }
    if (!get_prev_alloc(block)) {
        block_t *prev = find_prev(block);
        list_remove(prev);
        size += get_size(prev);
        block = prev;
    }
    write_header(block, size, false, true);
    write_footer(block, size, false, true);
    set_prev_alloc(find_next(block), false);
    list_add(block);
    return block;
}

static block_t *extend_heap(size_t size) {
    char *old_end = mem_sbrk(size);
    if (old_end == (char *)-1) {
        return NULL;
    }

    block_t *block = (block_t *)(old_end - wsize);
    write_header(block, size, false, get_prev_alloc(block));
    write_header(find_next(block), 0, true, false);
    return coalesce(block);
}

static block_t *find_fit(size_t asize) {
    for (int index = class_of(asize); index < CLASSES; index++) {
        for (block_t *block = lists[index]; block != NULL; block = block->next) {
            if (get_size(block) >= asize) {
                return block;
            }
        }
    }
    return NULL;
}

static void split_block(block_t *block, size_t asize) {
    size_t block_size = get_size(block);
    size_t remainder = block_size - asize;

    list_remove(block);
    if (remainder >= min_block_size) {
        write_header(block, asize, true, true);
        block_t *rest = find_next(block);
        write_header(rest, remainder, false, true);
        write_footer(rest, remainder, false, true);
        list_add(rest);
    } else {
        write_header(block, block_size, true, true);
        set_prev_alloc(find_next(block), true);
    }
}

int mm_init(void) {
    word_t *start = mem_sbrk(2 * wsize);
    if (start == (word_t *)-1) {
        return -1;
    }

    start[1] = pack(0, true, true); // the epilogue
    for (int i = 0; i < CLASSES; i++) {
        lists[i] = NULL;
    }
    return 0;
}

void *mm_malloc(size_t size) {
    if (size == 0 || size > INT32_MAX / 2) {
        return NULL;
    }

    size_t asize = (size + wsize + 15) / 16 * 16;
    if (asize < min_block_size) {
        asize = min_block_size;
    }
    block_t *block = find_fit(asize);
    if (block == NULL) {
        block = extend_heap(asize > chunksize ? asize : chunksize);
        if (block == NULL) {
            return NULL;
        }
    }
    split_block(block, asize);
    return (char *)block + wsize;
}

void mm_free(void *payload) {
    if (payload != NULL) {
        coalesce((block_t *)((char *)payload - wsize));
    }
}

void *mm_realloc(void *payload, size_t size) {
    if (payload == NULL) {
        return mm_malloc(size);
    }
    if (size == 0) {
        mm_free(payload);
        return NULL;
    }

    block_t *block = (block_t *)((char *)payload - wsize);
    size_t room = get_size(block) - wsize;
    if (size <= room) {
        return payload;
    }
    void *fresh = mm_malloc(size);
    if (fresh != NULL) {
        memcpy(fresh, payload, room);
        mm_free(payload);
    }
    return fresh;
}

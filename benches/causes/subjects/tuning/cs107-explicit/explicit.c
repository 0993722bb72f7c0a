/*
 * An explicit free list with headers only. A freed block merges with the free
 * blocks on its right, and realloc grows in place where it can.
 */
#include <string.h>

#include "allocator.h"

#define HEADER_SIZE 8
#define MIN_PAYLOAD 16

typedef struct node {
    size_t header; // the payload's size, plus 1 if the block is in use
    struct node *prev;
    struct node *next;
} node;

static char *segment_start;
static char *segment_end;
static node *first_free;

static size_t payload_size(node *block) {
    return block->header & ~(size_t)1;
}

static bool is_used(node *block) {
    return (block->header & 1) != 0;
}

static node *right_of(node *block) {
    return (node *)((char *)block + HEADER_SIZE + payload_size(block));
}

static size_t round_request(size_t requested) {
    size_t rounded = (requested + ALIGNMENT - 1) & ~(size_t)(ALIGNMENT - 1);
    return rounded < MIN_PAYLOAD ? MIN_PAYLOAD : rounded;
}

static void push_free(node *block) {
    block->next = first_free;
    block->prev = NULL;
    if (first_free) {
        first_free->prev = block;
    }
    first_free = block;
}

static void detach(node *block) {
    node *before = block->prev;
    node *after = block->next;
    if (before) {
        before->next = after;
    }
    if (after) {
        after->prev = before;
    }
    if (first_free == block) {
        first_free = after;
    }
}

// Takes in every free block that follows this one.
static void absorb_right(node *block) {
    node *right = right_of(block);
    while ((char *)right < segment_end && !is_used(right)) {
        detach(right);
        block->header += HEADER_SIZE + payload_size(right);
        right = right_of(block);
    }
}

// Gives back the end of a used block, if that is large enough to be a block.
static void trim(node *block, size_t needed) {
    size_t extra = payload_size(block) - needed;
    if (extra < HEADER_SIZE + MIN_PAYLOAD) {
        return;
    }
    block->header = needed | 1;
    node *tail = right_of(block);
    tail->header = extra - HEADER_SIZE;
    absorb_right(tail);
    push_free(tail);
}

bool myinit(void *heap_start, size_t heap_size) {
    size_t skip = -(size_t)heap_start % ALIGNMENT;
    if (heap_size < skip + HEADER_SIZE + MIN_PAYLOAD) {
        return false;
    }

    size_t usable = (heap_size - skip) / ALIGNMENT * ALIGNMENT;
    segment_start = (char *)heap_start + skip;
    segment_end = segment_start + usable;
    first_free = NULL;

    node *whole = (node *)segment_start;
    whole->header = usable - HEADER_SIZE;
    push_free(whole);
    return true;
}

void *mymalloc(size_t requested_size) {
    if (requested_size == 0 || requested_size > MAX_REQUEST_SIZE) {
        return NULL;
    }

    size_t needed = round_request(requested_size);
    for (node *cur = first_free; cur != NULL; cur = cur->next) {
        if (payload_size(cur) >= needed) {
            detach(cur);
            cur->header |= 1;
            trim(cur, needed);
            return (char *)cur + HEADER_SIZE;
        }
    }
    return NULL;
}

void myfree(void *ptr) {
    if (ptr == NULL) {
        return;
    }

    node *block = (node *)((char *)ptr - HEADER_SIZE);
    block->header = payload_size(block);
    absorb_right(block);
    push_free(block);
}

void *myrealloc(void *old_ptr, size_t new_size) {
    if (old_ptr == NULL) {
        return mymalloc(new_size);
    }
    if (new_size == 0) {
        myfree(old_ptr);
        return NULL;
    }
    if (new_size > MAX_REQUEST_SIZE) {
        return NULL;
    }

    node *block = (node *)((char *)old_ptr - HEADER_SIZE);
    size_t old_size = payload_size(block);
    size_t needed = round_request(new_size);
    absorb_right(block);
    if (payload_size(block) >= needed) {
        trim(block, needed);
        return old_ptr;
    }

    trim(block, old_size);
    void *new_ptr = mymalloc(new_size);
    if (new_ptr == NULL) {
        return NULL;
    }
    memcpy(new_ptr, old_ptr, old_size);
    myfree(old_ptr);
    return new_ptr;
}

// The blocks must tile the segment exactly.
bool validate_heap(void) {
    node *block = (node *)segment_start;
    while ((char *)block < segment_end) {
        block = right_of(block);
    }
    return (char *)block == segment_end;
}

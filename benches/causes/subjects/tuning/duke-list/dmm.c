/*
 * A doubly linked free list in address order, with first fit. A block's size
 * does not count its metadata.
 */
#include <stdio.h>
#include <unistd.h>

#include "dmm.h"

typedef struct metadata {
  size_t size;
  struct metadata *next;
  struct metadata *prev;
} metadata_t;

#define META_SIZE ALIGN(sizeof(metadata_t))

static metadata_t *freelist = NULL;
static bool started = false;

bool dmalloc_init(void) {
  size_t max_bytes = ALIGN(MAX_HEAP_SIZE);
  void *slab = sbrk(max_bytes);
  if (slab == (void *)-1) {
    return false;
  }

  freelist = slab;
  freelist->next = NULL;
  freelist->prev = NULL;
  freelist->size = max_bytes - META_SIZE;
  started = true;
  return true;
}

/* Puts a block into the list between two others, either of which may be NULL. */
static void link_between(metadata_t *block, metadata_t *before, metadata_t *after) {
  block->prev = before;
  block->next = after;
  if (before != NULL) {
    before->next = block;
  } else {
    freelist = block;
  }
  if (after != NULL) {
    after->prev = block;
  }
}

static void unlink_block(metadata_t *block) {
  if (block->prev != NULL) {
    block->prev->next = block->next;
  } else {
    freelist = block->next;
  }
  if (block->next != NULL) {
    block->next->prev = block->prev;
  }
}

void *dmalloc(size_t numbytes) {
  if (!started && !dmalloc_init()) {
    return NULL;
  }
  if (numbytes == 0 || numbytes > MAX_HEAP_SIZE) {
    return NULL;
  }

  size_t needed = ALIGN(numbytes);
  metadata_t *current = freelist;
  while (current != NULL && current->size < needed) {
    current = current->next;
  }
  if (current == NULL) {
    return NULL;
  }

  // Split only if the rest can hold its metadata and some data.
  size_t leftover = current->size - needed;
  if (leftover >= META_SIZE + ALIGNMENT) {
    metadata_t *rest = (metadata_t *)((char *)current + META_SIZE + needed);
    rest->size = leftover - META_SIZE;
    link_between(rest, current, current->next);
    current->size = needed;
  }
  unlink_block(current);
  return (char *)current + META_SIZE;
}

/* Absorbs the next free block, if the two touch. */
static void merge_with_next(metadata_t *block) {
  metadata_t *after = block->next;
  if (after == NULL) {
    return;
  }

  char *end = (char *)block + META_SIZE + block->size;
  if (end == (char *)after) {
    block->size += META_SIZE + after->size;
    block->next = after->next;
    if (after->next != NULL) {
      after->next->prev = block;
    }
  }
}

void dfree(void *ptr) {
  if (ptr == NULL) {
    return;
  }

  metadata_t *block = (metadata_t *)((char *)ptr - META_SIZE);
  metadata_t *before = NULL;
  metadata_t *after = freelist;
  while (after != NULL && after < block) {
    before = after;
    after = after->next;
  }
  link_between(block, before, after);

  merge_with_next(block);
  if (before != NULL) {
    merge_with_next(before);
  }
}

/* For debugging. */
void print_freelist(void) {
  for (metadata_t *block = freelist; block != NULL; block = block->next) {
    printf("%p: %zu bytes\n", (void *)block, block->size);
  }
}

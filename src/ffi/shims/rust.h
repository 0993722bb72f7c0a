/* The entry points of src/ffi, as the shims see them. This header is not installed. */
#ifndef MEMMANAGER_RUST_H
#define MEMMANAGER_RUST_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef void memmanager_print(const char *text, size_t length);

static inline void memmanager_to_stdout(const char *text, size_t length) {
    fwrite(text, 1, length, stdout);
}

void memmanager_map_initialize(char *map);
uint16_t memmanager_map_allocate(char *map, size_t size);
void memmanager_map_free(char *map, size_t offset);
void memmanager_map_print_memory(char *map, memmanager_print *print);
void memmanager_map_print_bins(char *map, memmanager_print *print);

struct memmanager_heap *memmanager_heap_new(size_t size);
void *memmanager_heap_allocate(struct memmanager_heap *heap, size_t size);
void memmanager_heap_free(struct memmanager_heap *heap, void *pointer);
void memmanager_heap_print_free(const struct memmanager_heap *heap, memmanager_print *print);

struct memmanager_pool;
void memmanager_pool_destroy_if_idle(struct memmanager_pool *pool);

struct memmanager_holes *memmanager_holes_new(size_t word_size, size_t words);
void memmanager_holes_delete(struct memmanager_holes *holes);
void *memmanager_holes_start(struct memmanager_holes *holes);
void *memmanager_holes_allocate(struct memmanager_holes *holes, size_t bytes, int offset);
void memmanager_holes_free(struct memmanager_holes *holes, void *pointer);
size_t memmanager_holes_count(const struct memmanager_holes *holes);
void memmanager_holes_list(const struct memmanager_holes *holes, uint16_t *list);
void memmanager_holes_bitmap(const struct memmanager_holes *holes, uint8_t *bytes);
int memmanager_holes_dump(const struct memmanager_holes *holes, const char *filename);
int memmanager_holes_fit(size_t words, const uint16_t *list, bool worst);

#ifdef __cplusplus
}
#endif

#endif

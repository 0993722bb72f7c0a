/* The Duke CPS 510 heap: best fit with 32-bit boundary tags, over one slab. Link with -ldmm.
 *
 * A request takes its size rounded up to 8, plus 8 bytes of tags. Nothing else counts against
 * MAX_HEAP_SIZE. Not thread-safe.
 *
 * Each call checks the tags and links of the chunks that it is about to change. If one is damaged,
 * it says on stderr which region was probably overrun or written after its free, and changes nothing.
 *
 * A program may keep the course's own dmm.h instead. Its MAX_HEAP_SIZE does not reach the library,
 * so the heap then has 4 MB, or what the environment says: DMM_HEAP_SIZE=1024 ./test_basic
 */
#ifndef MEMMANAGER_DMM_H
#define MEMMANAGER_DMM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

/* 16 bytes to 1 GB. Define it before this header, or with -D. If the files of a program disagree,
 * the one that initialises the heap decides.
 */
#ifndef MAX_HEAP_SIZE
#define MAX_HEAP_SIZE 1024
#endif

#define WORD_SIZE 8
#define ALIGNMENT WORD_SIZE

/* n, rounded up to a multiple of ALIGNMENT. */
#define ALIGN(n) (((n) + (ALIGNMENT - 1)) & ~(ALIGNMENT - 1))

/* Like printf, as one line on stderr. Under NDEBUG the arguments are compiled but not evaluated. */
#ifdef NDEBUG
#define DEBUG(...) ((void)(0 && fprintf(stderr, __VA_ARGS__)))
#else
#define DEBUG(...)                                                                       \
    ((void)fprintf(stderr, "[DEBUG] %s:%d: ", __FILE__, __LINE__), (void)fprintf(stderr, __VA_ARGS__), \
     (void)fputc('\n', stderr))
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* For the two inline functions below, which pass on the program's own MAX_HEAP_SIZE. */
bool memmanager_dmm_init(size_t heap_size);
void *memmanager_dmm_allocate(size_t heap_size, size_t size);

/* Makes the heap. The first dmalloc does so too.
 * Result: true if there is a heap; false, with the reason on stderr, if none could be made.
 * Pre:    none. A second call keeps the heap and its regions.
 * Post:   a new heap is one free chunk of MAX_HEAP_SIZE bytes, rounded down to 8.
 * Cost:   reserves zeroed memory, which the system supplies as it is used.
 */
static __inline__ bool dmalloc_init(void) { return memmanager_dmm_init(MAX_HEAP_SIZE); }

/* Allocates by best fit.
 * size:   the number of bytes.
 * Result: a pointer aligned to 8, or NULL if size is 0, no free chunk is large enough, or the
 *         one that fits is damaged.
 * Pre:    none.
 * Post:   the region is not cleared. After a failure, nothing has changed.
 * Cost:   constant; logarithmic where chunks of 32 KB or more are involved.
 */
static __inline__ void *dmalloc(size_t size) { return memmanager_dmm_allocate(MAX_HEAP_SIZE, size); }

/* Frees a region, and merges it with free neighbours.
 * pointer: a result of dmalloc, or NULL, which does nothing.
 * Pre:     it is in use. A foreign pointer or a double free is reported on stderr, and ignored.
 * Post:    the region must not be used.
 * Cost:    as for dmalloc; the report of a bad pointer is linear in the number of chunks.
 */
void dfree(void *pointer);

/* Prints the address and size of each free chunk to stdout, by address, and checks every chunk.
 * Pre: none. Post: the heap is unchanged. Cost: linear in the number of chunks.
 */
void print_freelist(void);

#ifdef __cplusplus
}
#endif

#endif

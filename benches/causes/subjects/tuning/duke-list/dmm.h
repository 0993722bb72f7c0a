#include <stdbool.h>
#include <stddef.h>

#define MAX_HEAP_SIZE (1024 * 1024)
#define ALIGNMENT 8
#define ALIGN(bytes) (((bytes) + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT)

bool dmalloc_init(void);
void *dmalloc(size_t numbytes);
void dfree(void *ptr);

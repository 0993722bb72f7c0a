/* Stands in for a missing allocator.h. */
#include <stdbool.h>
#include <stddef.h>

#define ALIGNMENT 8
#define MAX_REQUEST_SIZE (1 << 30)

void *mymalloc(size_t), *myrealloc(void *, size_t);
void myfree(void *);
bool validate_heap(void);

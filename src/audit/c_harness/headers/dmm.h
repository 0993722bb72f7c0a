/* Stands in for a missing dmm.h. */
#include <stdbool.h>
#include <stddef.h>

#define WORD_SIZE 8
#define ALIGNMENT 8
#define ALIGN(bytes) (((bytes) + 7) & ~7)
#define SIZE_T_ALIGNED ALIGN(sizeof(size_t))
#define METADATA_T_ALIGNED ALIGN(sizeof(metadata_t))
#define DEBUG(...)

bool dmalloc_init(void);
void *dmalloc(size_t);
void dfree(void *), print_freelist(void);

/* Stands in for a missing mm.h. */
#include <stdbool.h>
#include <stdio.h>

typedef struct {
    const char *teamname, *name1, *id1, *name2, *id2;
} team_t;

void *mm_malloc(size_t), *mm_realloc(void *, size_t);
void mm_free(void *);

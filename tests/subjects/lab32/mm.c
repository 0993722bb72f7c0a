/* The first edition of the lab, with its headers missing. Its helper exits when memory runs out. */
#include "../blocks.h"
#include "memlib.h"
#include "mm.h"

team_t team = {"", "", "", "", ""};
_Static_assert(sizeof(void *) == 4, "the Makefile says -m32");

static void grow(size_t size) {
    char *more = mem_sbrk(size);
    if (more == (char *)-1) exit(0);
    add_memory(more, size);
}

int mm_init(void) { return forget_memory(), 0; }

void *mm_malloc(size_t size) {
    void *region = take(size);
    if (!region) grow(rounded(size) + sizeof(struct block));
    return region ? region : take(size);
}

void mm_free(void *region) { give_back(region); }

void *mm_realloc(void *region, size_t size) { return reallocate(region, size, mm_malloc); }

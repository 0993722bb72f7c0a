/* The names and the one global of memManager.h. */
#include "memManager.h"

#include "rust.h"

/* Addresses are 2 past a multiple of 4. A map that starts 2 past one too has aligned regions. */
#define SKEW 2

static _Alignas(4) char storage[SKEW + MAX_TOTAL_MEMORY];

/* Weak, because the course's own header defines this in the program. */
__attribute__((weak)) char *myMemory = storage + SKEW;

void initializeMemory(void) {
    myMemory = storage + SKEW;
    memmanager_map_initialize(myMemory);
}

void initialize_myMemory(void) { initializeMemory(); }

void initializeMem(void) { initializeMemory(); }

RELP myMalloc(size_t size) { return memmanager_map_allocate(myMemory, size); }

void myFree(RELP region) { memmanager_map_free(myMemory, region); }

void *memmanager_pointer_malloc(size_t size) {
    RELP region = myMalloc(size);
    return region ? myMemory + region : NULL;
}

void memmanager_pointer_free(void *region) {
    if (region) memmanager_map_free(myMemory, (uintptr_t)region - (uintptr_t)myMemory);
}

void outputMemory(void) { memmanager_map_print_memory(myMemory, memmanager_to_stdout); }

void outputBins(void) { memmanager_map_print_bins(myMemory, memmanager_to_stdout); }

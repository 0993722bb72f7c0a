/* The functions of memManager.h, and myMemory, which points to the map: the 64 KB that they manage. */
#include "memManager.h"

#include "rust.h"

/* myMalloc returns a RELP (relative pointer), which is a region's offset in the map. That offset, such
 * as 74, is always 2 more than a multiple of 4. Starting the map 2 bytes into aligned storage therefore
 * gives every region an address that is aligned to 4.
 */
#define SKEW 2

static _Alignas(4) char storage[SKEW + MAX_TOTAL_MEMORY];

/* A program that includes the course's original header defines myMemory itself. This definition is
 * weak, so that the linker then uses the program's instead of reporting a duplicate.
 */
__attribute__((weak)) char *myMemory = storage + SKEW;

void initializeMemory(void) {
    myMemory = storage + SKEW;
    memmanager_map_initialize(myMemory);
}

void initialize_myMemory(void) { initializeMemory(); }

void initializeMem(void) { initializeMemory(); }

RELP myMalloc(size_t size) { return memmanager_map_allocate(myMemory, size); }

void myFree(RELP region) { memmanager_map_free(myMemory, region); }

/* If a program defines MEMMANAGER_POINTERS, the header maps myMalloc and myFree to these two. */
void *memmanager_pointer_malloc(size_t size) {
    RELP region = myMalloc(size);
    return region ? myMemory + region : NULL;
}

void memmanager_pointer_free(void *region) {
    if (region) memmanager_map_free(myMemory, (uintptr_t)region - (uintptr_t)myMemory);
}

void outputMemory(void) { memmanager_map_print_memory(myMemory, memmanager_to_stdout); }

void outputBins(void) { memmanager_map_print_bins(myMemory, memmanager_to_stdout); }

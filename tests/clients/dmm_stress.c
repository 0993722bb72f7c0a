/* 50,000 random operations on a 4 MB heap, with the contents verified. */
#define MAX_HEAP_SIZE (4 * 1024 * 1024)
#include <stdint.h>
#include <string.h>

#include "check.h"
#include "dmm.h"

enum { SLOTS = 1000, OPERATIONS = 50000 };

int main(void) {
    static unsigned char *regions[SLOTS];
    static size_t sizes[SLOTS];
    int granted = 0;
    srand(510);
    for (int i = 0; i < OPERATIONS; i++) {
        int slot = rand() % SLOTS;
        unsigned char *region = regions[slot], mark = (unsigned char)slot;
        if (region) {
            CHECK(region[0] == mark && region[sizes[slot] / 2] == mark && region[sizes[slot] - 1] == mark);
            dfree(region);
            regions[slot] = NULL;
            continue;
        }
        sizes[slot] = 1 + (size_t)rand() % (MAX_HEAP_SIZE / 100);
        regions[slot] = (unsigned char *)dmalloc(sizes[slot]);
        if (!regions[slot]) continue;
        CHECK((uintptr_t)regions[slot] % 8 == 0);
        memset(regions[slot], mark, sizes[slot]);
        granted++;
    }
    for (int slot = 0; slot < SLOTS; slot++) dfree(regions[slot]);
    CHECK(granted > 10000 && dmalloc(MAX_HEAP_SIZE - 8));
    return 0;
}

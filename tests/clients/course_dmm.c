/* Declares the heap as the course's own dmm.h does, and prints the largest request. */
#include <stdio.h>

typedef enum { false, true } bool;
bool dmalloc_init(void);
void *dmalloc(size_t size);
void dfree(void *region);

int main(void) {
    size_t size = 5 << 20;
    if (dmalloc_init() != true) return 1;
    while (!dmalloc(size)) size -= 8;
    printf("%lu\n", (unsigned long)size);
    return 0;
}

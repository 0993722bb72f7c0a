/* Tests dmm.h with its default heap of 1,024 bytes. run.sh counts the error messages. */
#include "dmm.h"

#include "check.h"

int main(void) {
    int local = 0;
    CHECK(MAX_HEAP_SIZE == 1024 && WORD_SIZE == 8 && ALIGNMENT == 8 && ALIGN(9) == 16 && ALIGN(8) == 8);
    DEBUG("no arguments");
    DEBUG("%d argument", 1);

    char *small = (char *)dmalloc(10), *large = (char *)dmalloc(945);
    CHECK(small && large && !dmalloc(0) && !dmalloc((size_t)-1));
    CHECK(dmalloc_init() && !dmalloc(100));
    dfree(NULL);
    dfree(&local);
    dfree(large + 8);
    dfree(small);
    dfree(small);
    dfree(large);

    char *first = (char *)dmalloc(256);
    CHECK(first && dmalloc(256) && dmalloc(256) && !dmalloc(256));
    print_freelist();
    return 0;
}

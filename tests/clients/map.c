/* Tests memManager.h. run.sh compares the output and the error messages with what it expects. */
#include <string.h>

#include "check.h"
#include "memManager.h"

static char before[MAX_TOTAL_MEMORY];

static void bad_frees_change_nothing(void) {
    initialize_myMemory();
    RELP first = myMalloc(100), second = myMalloc(1);
    CHECK(first == 74 && second == 178);
    myFree(first);
    memcpy(before, myMemory, sizeof before);
    myFree(first);
    myFree(180);
    myFree(0);
    CHECK(!myMalloc(0) && !myMalloc(65533) && !myMalloc((size_t)-1));
    CHECK(memcmp(before, myMemory, sizeof before) == 0);
}

static void damaged_bytes_make_calls_fail(void) {
    initializeMemory();
    RELP region = myMalloc(12);
    memset(myMemory + region, 'x', 14);
    memcpy(before, myMemory, sizeof before);
    CHECK(myMalloc(1) == 0);
    myFree(region);
    CHECK(memcmp(before, myMemory, sizeof before) == 0);
}

int main(void) {
    CHECK(myMalloc(1) == 0);
    bad_frees_change_nothing();
    printf("before\n");
    outputMemory();
    printf("\n");
    outputBins();
    printf("after\n");
    damaged_bytes_make_calls_fail();
    initializeMemory();
    CHECK(myMalloc(65460) == 74);
    return 0;
}

/* memManager.h with -DMEMMANAGER_POINTERS. */
#include <stdint.h>

#include "check.h"
#include "memManager.h"

int main(void) {
    int local = 0;
    initializeMemory();
    char *odd = (char *)myMalloc(3);
    int *number = (int *)myMalloc(sizeof *number);
    CHECK(odd == myMemory + 74 && (uintptr_t)odd % 4 == 0 && (uintptr_t)number % 4 == 0);
    *number = 7;
    myFree(NULL);
    myFree(&local);
    myFree((char *)number + 65536);
    myFree(odd);
    CHECK(*number == 7 && myMalloc(65460) == NULL);
    myFree(number);
    CHECK(myMalloc(65460) == odd);
    return 0;
}

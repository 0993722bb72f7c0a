/* student.c as a library, with its main left in. With -DOTHER_LAYOUT it is no map of ours. */
#include "memManager.h"

#ifdef OTHER_LAYOUT
#include "../blocks.h"

void initializeMem(void) { add_memory(myMemory = malloc(65536), 65536); }
void *myMalloc(size_t size) { return take(size); }
void myFree(void *region) { give_back(region); }
#else
#include "../student.c"

void initializeMem(void) {
    myMemory = (char *)map;
    create();
}
RELP myMalloc(size_t size) { return allocate((int)size); }
void myFree(RELP region) { release(region - 2); }
#endif

// One program that links all four libraries.
#include "MemoryManager.h"
#include "check.h"
#include "dmm.h"
#include "memManager.h"
#include "pool.h"

struct Node : Pooled<Node> {
    int value = 5;
};

int main() {
    initializeMemory();
    MemoryManager manager(4, bestFit);
    manager.initialize(4);
    CHECK(myMalloc(1) == 74 && dmalloc(1) && manager.allocate(1) && (new Node)->value == 5);
}

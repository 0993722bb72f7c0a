// Makes the mistake with the given number, or none for 0.
#include <cstdlib>

#include "pool.h"

struct Node : Pooled<Node> {
    long first = 0, second = 0;
};

static Node *volatile node;
static volatile long seen;

int main(int, char **words) {
    int mistake = atoi(words[1]);
    Node *old = node = new Node;
    delete node;
    node = new Node;
    if (mistake == 1) seen = old->second;
    for (int i = 0; i < 5; i++) {
        if (mistake != 2) delete node;
        node = new Node;
    }
    delete node;

    memmanager_pool pool = MEMMANAGER_POOL(32, 32);
    long *blocks[3];
    for (long *&block : blocks) *(block = static_cast<long *>(memmanager_pool_allocate(&pool))) = 1;
    memmanager_pool_free(&pool, blocks[1]);
    memmanager_pool_free(&pool, blocks[2]);
    if (!memmanager_pool_allocate(&pool) || !memmanager_pool_owns(&pool, blocks[0])) return 1;
    if (mistake == 3) seen = *blocks[2];
    memmanager_pool_destroy(&pool);
}

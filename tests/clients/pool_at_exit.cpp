// With -DLIBRARY, a shared library whose static container is destroyed after the program's pools.
#include <memory>
#include <vector>

#include "check.h"
#include "pool.h"

struct Item : Pooled<Item> {
    ~Item() { CHECK(value == 7); }
    long padding[4] = {}, value = 7;
};

void hold(Item *item);

#ifdef LIBRARY
static std::vector<std::unique_ptr<Item>> items;

void hold(Item *item) { items.emplace_back(item); }
#else
int main() {
    for (int i = 0; i < 100000; i++) hold(new Item);
}
#endif

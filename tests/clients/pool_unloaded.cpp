// With -DLIBRARY, a plug-in with a pool of its own. The program unloads it, and must still exit.
#include <dlfcn.h>

#include "check.h"

#ifdef LIBRARY
#include "pool.h"

struct Item : Pooled<Item> {
    long value = 7;
};

extern "C" long *make() { return &(new Item)->value; }
#else
int main() {
    void *library = dlopen("./libplugin.so", RTLD_NOW);
    CHECK(library);
    long *value = reinterpret_cast<long *(*)()>(dlsym(library, "make"))();
    CHECK(dlclose(library) == 0 && *value == 7);
}
#endif

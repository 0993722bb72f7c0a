// Pooled<T> in 256 MB of address space.
#include <sys/resource.h>

#include <vector>

#include "check.h"
#include "pool.h"

struct Kilobyte : Pooled<Kilobyte> {
    char bytes[1024];
};

struct Huge : Pooled<Huge> {
    char bytes[8 << 20];
};

static std::vector<Kilobyte *> objects;
static int handled;

static void free_one() {
    delete objects.back();
    objects.pop_back();
    if (++handled == 2) std::set_new_handler(nullptr);
}

int main() {
    rlimit limit = {256 << 20, 256 << 20};
    CHECK(setrlimit(RLIMIT_AS, &limit) == 0);
    objects.reserve(1 << 18);
    CHECK(new (std::nothrow) Huge);

    while (objects.size() < 131041) objects.push_back(new Kilobyte);
    rusage usage;
    CHECK(getrusage(RUSAGE_SELF, &usage) == 0 && usage.ru_maxrss < 131041 * 1.1);
    while (Kilobyte *object = new (std::nothrow) Kilobyte) objects.push_back(object);
    void *volatile more = malloc(4096); // Or clang would leave the call out, and assume success.
    CHECK(objects.size() > 230000 && !more);

    std::set_new_handler(free_one);
    CHECK((new Kilobyte) && (new (std::nothrow) Kilobyte) && handled == 2);
    try {
        CHECK(!new Kilobyte);
    } catch (const std::bad_alloc &) {
    }
}

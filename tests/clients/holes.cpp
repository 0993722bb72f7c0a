// Tests MemoryManager.h with the course's example, and at its limits.
#include "MemoryManager.h"

#include <sys/stat.h>

#include <fstream>
#include <iterator>
#include <string>
#include <vector>

#include "check.h"

using Numbers = std::vector<int>;

static Numbers list_of(MemoryManager &manager) {
    auto *list = static_cast<uint16_t *>(manager.getList());
    Numbers numbers(list, list + 1 + 2 * list[0]);
    delete[] list;
    return numbers;
}

static Numbers bitmap_of(MemoryManager &manager) {
    auto *bytes = static_cast<uint8_t *>(manager.getBitmap());
    Numbers numbers(bytes, bytes + 2 + bytes[0] + 256 * bytes[1]);
    delete[] bytes;
    return numbers;
}

static void check_has_no_block(MemoryManager &manager) {
    CHECK(!manager.allocate(1) && !manager.getList() && !manager.getBitmap() && !manager.getMemoryStart());
    CHECK(manager.getMemoryLimit() == 0 && manager.dumpMemoryMap("never.txt") == -1);
    manager.free(&manager);
}

static void the_courses_example() {
    MemoryManager manager(8, bestFit);
    manager.initialize(26);
    char *start = static_cast<char *>(manager.getMemoryStart());
    void *regions[] = {manager.allocate(80), manager.allocate(9), manager.allocate(16), manager.allocate(48)};
    CHECK(regions[0] == start && manager.getMemoryLimit() == 208 && manager.getWordSize() == 8);
    manager.free(regions[0]);
    manager.free(regions[2]);
    for (char *bad : {start, start + 81, start + 88, start + 208, static_cast<char *>(nullptr)}) manager.free(bad);
    CHECK(!manager.allocate(0) && !manager.allocate(81) && !manager.allocate(SIZE_MAX));
    CHECK((list_of(manager) == Numbers{3, 0, 10, 12, 2, 20, 6}));
    CHECK((bitmap_of(manager) == Numbers{4, 0, 0, 204, 15, 0}));

    char name[] = "dump.txt";
    std::ofstream(name) << std::string(100, 'x');
    CHECK(manager.dumpMemoryMap(name) == 0 && manager.dumpMemoryMap("no/such/folder") == -1);
    std::ifstream dump(name);
    CHECK(std::string(std::istreambuf_iterator<char>(dump), {}) == "[0, 10] - [12, 2] - [20, 6]");

    CHECK(manager.allocate(8) == start + 96);
    manager.setAllocator(worstFit);
    CHECK(manager.allocate(8) == start);
    for (int answer : {-1, -7, 9, 10, 25, 70000}) {
        manager.setAllocator([=](int, void *) { return answer; });
        CHECK(!manager.allocate(16));
    }
    manager.setAllocator([](int words, void *list) { return static_cast<uint16_t *>(list)[1] + words; });
    CHECK(manager.allocate(16) == start + 24);

    manager.setAllocator([](int, void *) -> int { throw 7; });
    try {
        CHECK(!manager.allocate(8) && !"it should have thrown");
    } catch (int) {
    }
}

static void a_new_dump_has_the_handouts_mode() {
    MemoryManager manager(8, bestFit);
    manager.initialize(26);
    umask(022);
    struct stat file;
    CHECK(manager.dumpMemoryMap("new.txt") == 0 && stat("new.txt", &file) == 0);
    CHECK((file.st_mode & 0777) == 0755);
}

static void limits() {
    MemoryManager manager(2, worstFit), wordless(0, bestFit), vast(1 << 16, bestFit);
    check_has_no_block(manager);
    manager.initialize(5);
    manager.initialize(65536);
    CHECK((list_of(manager) == Numbers{1, 0, 65535}));
    CHECK(manager.allocate(131072) && list_of(manager) == Numbers{0} && bitmap_of(manager).size() == 8194);
    manager.initialize(65537);
    wordless.initialize(8);
    vast.initialize(65536);
    for (MemoryManager *each : {&manager, &wordless, &vast}) check_has_no_block(*each);
    manager.initialize(1);
    manager.shutdown();
    manager.shutdown();
    check_has_no_block(manager);

    uint16_t ties[] = {4, 0, 3, 5, 9, 20, 3, 30, 9};
    CHECK(bestFit(2, ties) == 0 && worstFit(2, ties) == 5 && bestFit(10, ties) == -1 && worstFit(1, nullptr) == -1);
}

int main() {
    the_courses_example();
    a_new_dump_has_the_handouts_mode();
    limits();
}

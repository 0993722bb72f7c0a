// Legal: a null list on a full heap, which is dumped as [0, 0]. -DBUGS plants five bugs.
#include "MemoryManager.h"

#include <fcntl.h>
#include <unistd.h>

#include <string>

#ifndef BUGS
#define BUGS 0
#endif

void MemoryManager::initialize(size_t words) {
    if (!BUGS || words * word < memory.size()) shutdown();
    memory.resize(words * word);
}

void MemoryManager::shutdown() {
    memory.clear();
    regions.clear();
}

vector<uint16_t> MemoryManager::holes() const {
    vector<uint16_t> list = {0};
    size_t next = 0;
    auto add = [&](size_t end) {
        if (end > next) list.insert(list.end(), {uint16_t(next), uint16_t(end - next)}), list[0]++;
    };
    for (auto [offset, words] : regions) add(offset), next = offset + words;
    add(memory.size() / word);
    return list;
}

void *MemoryManager::allocate(size_t bytes) {
    size_t words = (bytes + word - 1) / word;
    int offset = fit(words, holes().data());
    if (offset < 0) return nullptr;
    regions[offset] = words;
    return &memory[offset * word];
}

void MemoryManager::free(void *address) {
    regions.erase(((char *)address - memory.data()) / word);
    if (BUGS && address != memory.data() && regions.size() == 3) memory[0] = 0; // BUGS
}

int MemoryManager::dumpMemoryMap(char *name) {
    vector<uint16_t> list = holes();
    string text;
    for (size_t i = 1; i < list.size(); i += 2)
        text += (i > 1 ? " - [" : "[") + to_string(list[i]) + ", " + to_string(list[i + 1]) + "]";
    if (text.empty()) text = "[0, 0]";
    int file = open(name, O_WRONLY | O_CREAT | (BUGS ? 0 : O_TRUNC), 0644);
    return write(file, text.data(), text.size()) < 0 ? -1 : close(file);
}

void *MemoryManager::getList() {
    auto *list = new vector<uint16_t>(holes());
    return list->size() == 1 ? nullptr : list->data();
}

void *MemoryManager::getBitmap() {
    size_t length = (memory.size() / word + 7) / 8;
    auto *bytes = new uint8_t[2 + length]{uint8_t(length), uint8_t(BUGS ? 0 : length >> 8)};
    for (auto [offset, words] : regions)
        for (size_t i = offset; i < offset + words; i++) bytes[2 + i / 8] |= 1 << i % 8;
    return bytes;
}

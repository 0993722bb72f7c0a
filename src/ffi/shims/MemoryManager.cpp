// The MemoryManager class. Its methods call ../holes.rs, which does the bookkeeping.
#include "MemoryManager.h"

#include <algorithm>
#include <climits>
#include <memory>
#include <utility>

#include "rust.h"

MemoryManager::MemoryManager(unsigned wordSize, std::function<int(int, void *)> allocator)
    : wordSize_(wordSize), allocator_(std::move(allocator)) {}

MemoryManager::~MemoryManager() { shutdown(); }

void MemoryManager::initialize(size_t sizeInWords) {
    shutdown();
    // The size in bytes must fit in the unsigned that getMemoryLimit returns.
    if (wordSize_ == 0 || sizeInWords > UINT_MAX / wordSize_) return;
    holes_ = memmanager_holes_new(wordSize_, sizeInWords);
    if (holes_) words_ = static_cast<unsigned>(sizeInWords);
}

void MemoryManager::shutdown() {
    memmanager_holes_delete(std::exchange(holes_, nullptr));
    words_ = 0;
}

void *MemoryManager::allocate(size_t sizeInBytes) {
    if (!allocator_ || sizeInBytes == 0 || sizeInBytes > getMemoryLimit()) return nullptr;
    // The 16-bit list of holes shows a hole of 65,536 words as 65,535. The request is capped likewise,
    // or the allocator would find no hole for a request of 65,536 words.
    size_t words = std::min<size_t>((sizeInBytes - 1) / wordSize_ + 1, UINT16_MAX);
    std::unique_ptr<uint16_t[]> list(static_cast<uint16_t *>(getList()));
    int offset = allocator_(static_cast<int>(words), list.get());
    // The allocator is the user's code and may have called shutdown, so holes_ may now be null.
    return holes_ ? memmanager_holes_allocate(holes_, sizeInBytes, offset) : nullptr;
}

void MemoryManager::free(void *address) {
    if (holes_) memmanager_holes_free(holes_, address);
}

void MemoryManager::setAllocator(std::function<int(int, void *)> allocator) {
    allocator_ = std::move(allocator);
}

int MemoryManager::dumpMemoryMap(const char *filename) {
    return holes_ && filename ? memmanager_holes_dump(holes_, filename) : -1;
}

void *MemoryManager::getList() {
    if (!holes_) return nullptr;
    auto *list = new uint16_t[1 + 2 * memmanager_holes_count(holes_)];
    memmanager_holes_list(holes_, list);
    return list;
}

void *MemoryManager::getBitmap() {
    if (!holes_) return nullptr;
    auto *bytes = new uint8_t[2 + (words_ + 7) / 8];
    memmanager_holes_bitmap(holes_, bytes);
    return bytes;
}

unsigned MemoryManager::getWordSize() { return wordSize_; }

void *MemoryManager::getMemoryStart() { return holes_ ? memmanager_holes_start(holes_) : nullptr; }

unsigned MemoryManager::getMemoryLimit() { return words_ * wordSize_; }

static int fit(int sizeInWords, void *list, bool worst) {
    if (sizeInWords <= 0 || !list) return -1;
    return memmanager_holes_fit(static_cast<size_t>(sizeInWords), static_cast<uint16_t *>(list), worst);
}

int bestFit(int sizeInWords, void *list) { return fit(sizeInWords, list, false); }

int worstFit(int sizeInWords, void *list) { return fit(sizeInWords, list, true); }

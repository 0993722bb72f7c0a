// The University of Florida COP4600 memory manager: words and holes. Link with -lMemoryManager.
//
// The bookkeeping lives outside the managed block, so every word is usable. A *list* is an array
// of uint16_t: the number of holes, then the offset and the length of each, in words, by offset.
// A hole of 65,536 words is listed as 65,535.
//
// The *block* is the memory that initialize takes from the system. Before initialize and after
// shutdown there is none, and each call but getWordSize returns nullptr, -1 or 0.
//
// Below, H is the number of holes. Not thread-safe.
#ifndef MEMMANAGER_MEMORY_MANAGER_CLASS_H
#define MEMMANAGER_MEMORY_MANAGER_CLASS_H

#include <stddef.h>
#include <stdint.h>

#include <cstdint>
#include <functional>

struct memmanager_holes;

class MemoryManager {
public:
    // wordSize:  the number of bytes in a word.
    // allocator: gets a size in words and a list, which it must not delete, and returns a word
    //            offset or -1.
    // Post: there is no block yet. Cost: constant.
    MemoryManager(unsigned wordSize, std::function<int(int, void *)> allocator);

    // Calls shutdown.
    ~MemoryManager();

    MemoryManager(const MemoryManager &) = delete;
    MemoryManager &operator=(const MemoryManager &) = delete;

    // Drops any earlier block, and takes a new one from mmap.
    // sizeInWords: 1 to 65,536.
    // Post: the block is one hole. There is none if the size is out of range, the word size is 0,
    //       the block would have 4 GB or more, or the system refuses.
    // Cost: that of shutdown.
    void initialize(size_t sizeInWords);

    // Releases the block and its bookkeeping. It may be called again.
    // Post: there is no block, and every region is gone. Cost: linear in the number of regions.
    void shutdown();

    // Allocates where the allocator says, which may be in the middle of a hole.
    // sizeInBytes: rounded up to words. A request for all 65,536 words reaches the allocator as 65,535.
    // Result: the region; nullptr, with nothing changed, if the size is 0 or the allocator's answer
    //         does not fit in a hole.
    // Cost:   O(H), and the allocator.
    void *allocate(size_t sizeInBytes);

    // Frees a region, and merges it with the holes beside it.
    // Pre: address is a region in use; anything else changes nothing. Cost: O(H).
    void free(void *address);

    // Post: later allocations ask this allocator. Cost: constant.
    void setAllocator(std::function<int(int, void *)> allocator);

    // Writes the holes as "[0, 10] - [12, 2]", with no newline, by open, write and close.
    // filename: opened with O_RDWR | O_CREAT | O_TRUNC. A new file gets the mode 0777, less the umask.
    // Result: 0, or -1 on an error. Cost: O(H).
    int dumpMemoryMap(const char *filename);

    // Result: a list, to be released with delete[] as uint16_t *. A full block gives {0}.
    // Cost:   O(H).
    void *getList();

    // Result: a little-endian 16-bit count of the bytes that follow, then a bit for each word,
    //         lowest first, 1 if it is in use. Release it with delete[] as uint8_t *.
    // Cost:   linear in the number of words.
    void *getBitmap();

    // Result: the constructor's word size. Cost: constant.
    unsigned getWordSize();

    // Result: the first byte of the block. Cost: constant.
    void *getMemoryStart();

    // Result: the size of the block in bytes. Cost: constant.
    unsigned getMemoryLimit();

private:
    unsigned wordSize_;
    std::function<int(int, void *)> allocator_;
    memmanager_holes *holes_ = nullptr;
    unsigned words_ = 0;
};

// Result: the offset of the smallest hole of at least sizeInWords, the lowest among equals; -1 if
//         there is none, the size is not positive or the list is nullptr.
// Pre: list is a list. Post: it is unchanged. Cost: O(H).
int bestFit(int sizeInWords, void *list);

// As bestFit, for the largest hole.
int worstFit(int sizeInWords, void *list);

#endif

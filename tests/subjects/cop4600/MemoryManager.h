// No guard, a struct, const getters, and the fit functions in a file of their own.
#include <cstdint>
#include <functional>
#include <map>
#include <vector>
using namespace std;

struct MemoryManager {
    MemoryManager(unsigned wordSize, function<int(int, void *)> allocator) : word(wordSize), fit(allocator) {}
    void initialize(size_t words);
    void shutdown();
    void *allocate(size_t bytes);
    void free(void *address);
    void setAllocator(function<int(int, void *)> allocator) { fit = allocator; }
    int dumpMemoryMap(char *name);
    void *getList();
    void *getBitmap();
    unsigned getWordSize() const { return word; }
    void *getMemoryStart() const { return (void *)memory.data(); }
    unsigned getMemoryLimit() const { return memory.size(); }

    vector<uint16_t> holes() const;
    unsigned word;
    function<int(int, void *)> fit;
    vector<char> memory;
    map<size_t, size_t> regions;
};

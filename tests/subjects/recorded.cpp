// A program to record. It leaves 40 + 0 + 300 + 128 bytes live, in four regions.
#include <mcheck.h>

#include <cstdio>
#include <cstdlib>
#include <map>
#include <new>
#include <string>

struct alignas(64) Aligned {
    char bytes[128];
};

int main(int count, char **) {
    void *early = malloc(7);
    mtrace();
    free(early);
    {
        std::map<int, std::string> words;
        for (int i = 0; i < 200; i++) words[i % 50] += "a word, and a few more";
    }
    fprintf(stderr, "%9000s malloc(5) = 0x10 (no newline)", "");
    void *grown = realloc(count > 5 ? early : nullptr, 5);
    grown = realloc(grown, 40);
    void *empty = malloc(0), *zeros = calloc(3, 100), *aligned = nullptr;
    if (posix_memalign(&aligned, 256, 10) == 0) free(aligned);
    free(malloc(300 << 20));
    if (realloc(malloc(9), 0) || malloc(-size_t(count)) || realloc(zeros, -size_t(count))) return 1;
    if (calloc(-size_t(count), 2)) return 1;
    delete new Aligned;
    delete[] new (std::nothrow) int[5];
    return !grown || !empty || !new Aligned;
}

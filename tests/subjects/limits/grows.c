/* A correct allocator that grows by whole pages: from sbrk, or with -DRESERVES by mprotect.
 * -DLOGS appends a megabyte to a debugging log in each case.
 */
#include <assert.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "../cells.h"

static char *more_memory(size_t bytes) {
#ifdef RESERVES
    char *start = high ? high : mmap(NULL, (size_t)1 << 32, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start == MAP_FAILED) return NULL;
    if (!low) low = high = start;
    return mprotect(start, bytes, PROT_READ | PROT_WRITE) ? NULL : start;
#else
    char *start = sbrk(bytes);
    if (start == (char *)-1) return NULL;
    if (!low) low = start;
    return start;
#endif
}

void *my_malloc(size_t bytes) {
#ifdef LOGS
    static int calls;
    if (calls++ == 0) {
        int log = open("debug.log", O_WRONLY | O_CREAT, 0600);
        assert(lseek(log, 1 << 20, SEEK_END) > 0 && write(log, "\n", 1) == 1);
        close(log);
    }
#endif
    if (bytes > 1 << 30) return NULL;
    void *region = take(bytes);
    if (region) return region;
    size_t page = (size_t)getpagesize(), added = (bytes + 32 + page) / page * page;
    struct cell *cell = (struct cell *)more_memory(added);
    if (!cell) return NULL;
    cell->bytes = added;
    cell->busy = 0;
    high = (char *)cell + added;
    return take(bytes);
}

void my_free(void *region) { give(region); }

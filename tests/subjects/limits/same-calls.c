/* Makes the same calls to Linux and to the audit's supply. Built with -DPLAIN, it prints each result.
 * Under the audit, its init asserts that each result is the one in results.h, and that the count is right.
 */
#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "../cells.h"

static long results[200];
static size_t result_count;

#ifdef PLAIN
#include <stdio.h>
#define RESULT(value) (results[result_count++] = (long)(value))
#define TAKEN(pages) ((void)0)
#else
extern size_t audit_taken;
static const long expected[] = {
#include "results.h"
};
#define RESULT(value) assert((long)(value) == expected[result_count++])
#define TAKEN(pages) assert(audit_taken == (pages) * (size_t)getpagesize())
#endif

enum { RW = PROT_READ | PROT_WRITE, ANON = MAP_PRIVATE | MAP_ANONYMOUS };
static char *const base = (char *)0x5000000000;

/* An error's number, or else the result's distance from `base`. Far from there, any place is alike. */
static long place(void *result) {
    if (result == MAP_FAILED) return -errno;
    return (size_t)((char *)result - base) < 1 << 20 ? (char *)result - base : 1;
}

static long status(int result) { return result ? -errno : 0; }

static void map(size_t page) {
    RESULT(place(mmap(base, 2 * page, RW, ANON, -1, 0)));
    RESULT(place(mmap(base + 2 * page, 1, RW, ANON | MAP_FIXED_NOREPLACE, -1, 0)));
    RESULT(place(mmap(base + 2 * page, 1, RW, ANON | MAP_FIXED_NOREPLACE, -1, 0)));
    memset(base, 7, 3 * page);
    RESULT(place(mmap(base + page, 3 * page, RW, ANON | MAP_FIXED, -1, 0)));
    RESULT(base[page - 1] * 10 + base[page]);
    TAKEN(4);
    RESULT(place(mmap(base + 1, page, RW, ANON | MAP_FIXED, -1, 0)));
    RESULT(place(mmap(NULL, 0, RW, ANON, -1, 0)));
    RESULT(place(mmap(NULL, (size_t)-1, RW, ANON, -1, 0)));
    RESULT(place(mmap(NULL, page, RW, MAP_PRIVATE, -1, 0)));
    RESULT(status(munmap(base + 1, page)));
    RESULT(status(munmap(base, 0)));
    RESULT(status(munmap(base + page, page)));
    TAKEN(3);
    RESULT(status(munmap(base, 16 * page)));
    TAKEN(0);
}

static void remap(size_t page) {
    mmap(base, page, RW, ANON, -1, 0);
    mmap(base + 4 * page, page, RW, ANON, -1, 0);
    base[0] = 7;
    RESULT(place(mremap(base, page, 3 * page, 0)));
    RESULT(place(mremap(base, 3 * page, 6 * page, 0)));
    RESULT(place(mremap(base + 1, page, 2 * page, MREMAP_MAYMOVE)));
    RESULT(place(mremap(base + 9 * page, page, 2 * page, MREMAP_MAYMOVE)));
    RESULT(place(mremap(base, 3 * page, 0, MREMAP_MAYMOVE)));
    TAKEN(4);
    RESULT(place(mremap(base, 3 * page, 2 * page, 0)));
    RESULT(place(mremap(base, 2 * page, 2 * page, MREMAP_MAYMOVE | MREMAP_FIXED, base + 3 * page)));
    RESULT(base[3 * page]);
    TAKEN(2);
    mmap(base + 5 * page, page, PROT_NONE, ANON, -1, 0);
    char *moved = mremap(base + 3 * page, 2 * page, 8 * page, MREMAP_MAYMOVE);
    RESULT(place(moved));
    RESULT(moved[0]);
    TAKEN(8);
    munmap(moved, 8 * page);
    munmap(base, 16 * page);
    TAKEN(0);
}

static void reserve(size_t page) {
    RESULT(place(mmap(base, (size_t)1 << 32, PROT_NONE, ANON, -1, 0)));
    TAKEN(0);
    RESULT(status(mprotect(base, 2 * page, RW)));
    RESULT(status(mprotect(base + page, 2 * page, RW)));
    RESULT(status(mprotect(base + 1, page, RW)));
    TAKEN(3);
    RESULT(status(mprotect(base, page, PROT_NONE)));
    TAKEN(2);
    munmap(base, (size_t)1 << 32);
    RESULT(status(mprotect(base, page, RW)));
    TAKEN(0);
}

static void move_break(long page) {
    sbrk(-(size_t)sbrk(0) % (size_t)page);
    char *start = sbrk(2 * page);
    memset(start, 7, 2 * page);
    RESULT((char *)sbrk(100 - 2 * page) - start);
    RESULT(status(brk(start + 2 * page)));
    RESULT(start[200] * 10 + start[page]);
    TAKEN(2);
    RESULT(status(brk(start)));
    RESULT((char *)sbrk(0) - start);
    TAKEN(0);
}

int heap_init(void) {
    /* The audit's small heaps have no room for these calls. */
    char *memory = mmap(NULL, 1 << 20, RW, ANON, -1, 0);
    if (memory == MAP_FAILED) return -1;
    munmap(memory, 1 << 20);

    size_t page = (size_t)getpagesize();
    map(page);
    remap(page);
    reserve(page);
    move_break((long)page);
    lay_out(mmap(NULL, 1 << 16, RW, ANON, -1, 0), 1 << 16);
    return 0;
}

void *heap_malloc(size_t size) { return take(size); }
void heap_free(void *region) { give(region); }

#ifdef PLAIN
int main(void) {
    heap_init();
    for (size_t i = 0; i < result_count; i++) printf("%ld,\n", results[i]);
}
#endif

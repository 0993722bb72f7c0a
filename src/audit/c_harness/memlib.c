/* The functions from which course solutions take their memory, such as the malloc lab's mem_sbrk.
 * No course's header is included, since the editions of a course disagree on the types.
 * The courses' own drivers leave the bytes around the heap readable, and so do these.
 */
#ifdef AUDIT_MEMLIB
static void *lab_sbrk(long bytes) { return bytes < 0 ? refuse((void *)-1) : audit_grow(bytes); }
static char *lab_low(void) { return audit_grow(0), arena_low; }

/* Some editions of the malloc lab start these names with mem_, and some with mm_. */
#define MEMLIB(prefix)                                                                                  \
    WEAK void *prefix##sbrk(long bytes) { return lab_sbrk(bytes); }                                     \
    WEAK void *prefix##heap_lo(void) { return lab_low(); }                                              \
    WEAK void *prefix##heap_hi(void) { return (char *)audit_grow(0) - 1; }                              \
    WEAK size_t prefix##heapsize(void) { return audit_taken; }                                          \
    WEAK size_t prefix##pagesize(void) { return whole_pages(1); }                                       \
    WEAK void *prefix##memcpy(void *to, const void *from, size_t bytes) { return memmove(to, from, bytes); } \
    WEAK void *prefix##memset(void *to, int byte, size_t bytes) { return memset(to, byte, bytes); }
MEMLIB(mem_)
MEMLIB(mm_)

WEAK void mem_init(void) {}
WEAK void mem_deinit(void) {}
WEAK void mem_reset_brk(void) { audit_take_back(); }
WEAK void mem_reset(void) { audit_take_back(); }

WEAK uint64_t mem_read(const void *from, size_t bytes) {
    uint64_t value = 0;
    memcpy(&value, from, bytes);
    return value;
}

WEAK void mem_write(void *to, uint64_t value, size_t bytes) { memcpy(to, &value, bytes); }

/* The University of Utah's edition maps whole pages, and exits when it has no more. */
WEAK void *mem_map(size_t bytes) {
    size_t page = whole_pages(1);
    if (bytes != whole_pages(bytes)) abort();
    if (!bytes || !grants(bytes)) refuse(NULL), exit(1);
    char *front = (char *)map_pages(NULL, bytes + 2 * page, PROT_NONE, MAP_PRIVATE | MAP_ANON, -1, 0);
    if (front == MAP_FAILED) exit(1);
    /* The page on each side can be read, but stays reserved, so that a write there is a fault. */
    __real_mprotect(front, bytes + 2 * page, PROT_READ | PROT_WRITE);
    note_pages(front + page, front + page + bytes, ACCESSIBLE);
    return front + page;
}

WEAK void mem_unmap(char *pages, size_t bytes) {
    size_t page = whole_pages(1);
    if (bytes != whole_pages(bytes) || !bytes_tagged(ACCESSIBLE, pages, pages + bytes)) abort();
    if (unmap_pages(pages, bytes)) abort();
    if (bytes_tagged(RESERVED, pages - page, pages)) unmap_pages(pages - page, page);
    if (bytes_tagged(RESERVED, pages + bytes, pages + bytes + page)) unmap_pages(pages + bytes, page);
}

/* Stony Brook's CSE320. Its sf_mem_grow is in the adapter, where the edition's PAGE_SZ is known. */
WEAK void *sf_mem_start(void) { return lab_low(); }
WEAK void *sf_mem_end(void) { return audit_grow(0); }
WEAK uint64_t sf_magic(void) { return 0x5eed5eed5eed5ee0; }
WEAK void sf_show_heap(void) {}
WEAK void sf_show_block(void) {}
WEAK void sf_show_blocks(void) {}
WEAK void sf_show_free_lists(void) {}
WEAK void sf_show_quick_lists(void) {}
WEAK uint64_t sf_errno[1] = {0}, sf_free_list_heads[512] = {0}, sf_quick_lists[512] = {0};
#endif

/* What courses hand out to take memory from, under the names of every edition. No header of theirs
 * is included, since the editions disagree on the types.
 */
#ifdef AUDIT_MEMLIB
static void *lab_sbrk(long bytes) { return bytes < 0 ? refuse((void *)-1) : audit_grow(bytes); }
static char *lab_low(void) { return audit_grow(0), arena_low; }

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

/* Utah's. It never returns a failure, and takes whole pages only. */
WEAK void *mem_map(size_t bytes) {
    if (bytes != whole_pages(bytes)) abort();
    void *pages = map_area(bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
    if (pages == MAP_FAILED) exit(1);
    return pages;
}

WEAK void mem_unmap(void *pages, size_t bytes) {
    if (bytes != whole_pages(bytes) || audit_area_at(pages).audit_origin != AUDIT_SUPPLIED) abort();
    if (unmap_area((char *)pages, bytes)) abort();
}

/* Stony Brook's. sf_mem_grow needs the edition's page size, and so is in the adapter. */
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

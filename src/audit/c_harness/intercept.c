/* Stands between the subject and the system, so that the subject's memory has known bounds and can
 * run out. The linker's option --wrap=sbrk turns each call of sbrk into a call of __wrap_sbrk.
 */
#ifdef AUDIT_SUPPLIES_SYSTEM
/* On a real system, the page in front of the first break or of a mapping is usually not mapped, and
 * a read there crashes. Here it always does.
 */
void *__wrap_sbrk(long bytes) {
    void *old_break = audit_grow(bytes);
    if (!arena_is_guarded) arena_is_guarded = mprotect(arena - MARGIN, MARGIN, PROT_NONE) == 0;
    return old_break;
}

int __wrap_brk(char *end) { return __wrap_sbrk(end - (char *)audit_grow(0)) == (void *)-1 ? -1 : 0; }

void *__wrap_mmap(void *place, size_t bytes, int protection, int flags, int file, long offset) {
    if (!(flags & MAP_FIXED)) return map_area(bytes, protection, flags, file, offset, PROT_NONE);
    void *got = __real_mmap(place, bytes, protection, flags, file, offset);
    if (got != MAP_FAILED && !span_overlapping(&areas, got, bytes))
        span_add(&areas, got, whole_pages(bytes), AUDIT_SUPPLIED, 0, 0);
    return got;
}

void *__wrap_mmap64(void *place, size_t bytes, int protection, int flags, int file, long long offset) {
    return __wrap_mmap(place, bytes, protection, flags, file, (long)offset);
}

int __wrap_munmap(char *start, size_t bytes) { return unmap_area(start, bytes); }

void *__wrap_mremap(char *old, size_t old_bytes, size_t bytes, int flags) {
    enum { MAY_MOVE = 1 };
    size_t had = whole_pages(old_bytes), kept = whole_pages(bytes);
    if (bytes && bytes <= had) return kept < had && unmap_area(old + kept, had - kept) ? MAP_FAILED : old;
    if (!(flags & MAY_MOVE)) return errno = ENOMEM, MAP_FAILED;
    void *moved = map_area(bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0, PROT_NONE);
    if (moved != MAP_FAILED) memcpy(moved, old, had), unmap_area(old, had);
    return moved;
}
#endif

#ifdef AUDIT_SUPPLIES_LIBRARY
/* A subject may take its heap from the C library's malloc. Small blocks are likely to hold its
 * bookkeeping and not its heap, so they are never refused.
 */
enum { RED_ZONE = 64, SMALLEST_REFUSED = 4096 };
static size_t library_bytes;

int __real_posix_memalign(void **, size_t, size_t);
void *__real_calloc(size_t, size_t), *__real_realloc(void *, size_t);
void __real_free(void *);

static void *library_block(size_t alignment, size_t bytes) {
    void *block = NULL;
    if (bytes >= SMALLEST_REFUSED && (bytes > audit_limit() || library_bytes > audit_limit() - bytes)) return refuse(NULL);
    if (alignment <= 16) block = __real_calloc(1, bytes + RED_ZONE);
    else if (__real_posix_memalign(&block, alignment, bytes + RED_ZONE)) block = NULL;
    if (!block) return refuse(NULL);
    /* An old entry may still cover this address: getline, for one, frees a block without us seeing it. */
    for (struct span *stale; (stale = span_overlapping(&areas, block, bytes + RED_ZONE));) {
        if (stale->tag == AUDIT_LIBRARY) library_bytes -= span_bytes(stale);
        span_remove(&areas, stale);
    }
    span_add(&areas, block, bytes, AUDIT_LIBRARY, sizeof(size_t), RED_ZONE);
    library_bytes += bytes;
    return block;
}

static struct span *library_span(void *block) {
    struct span *span = span_overlapping(&areas, block, 1);
    return span && span->tag == AUDIT_LIBRARY && span->start + span->front == block ? span : NULL;
}

void *__wrap_malloc(size_t bytes) { return library_block(1, bytes); }
void *__wrap_memalign(size_t alignment, size_t bytes) { return library_block(alignment, bytes); }
void *__wrap_aligned_alloc(size_t alignment, size_t bytes) { return library_block(alignment, bytes); }

int __wrap_posix_memalign(void **result, size_t alignment, size_t bytes) {
    void *block = library_block(alignment, bytes);
    return block ? (*result = block, 0) : ENOMEM;
}

void *__wrap_calloc(size_t count, size_t bytes) {
    return __builtin_mul_overflow(count, bytes, &bytes) ? refuse(NULL) : library_block(1, bytes);
}

void __wrap_free(void *block) {
    struct span *span = library_span(block);
    if (span) library_bytes -= span_bytes(span), span_remove(&areas, span);
    __real_free(block);
}

void *__wrap_realloc(void *old, size_t bytes) {
    struct span *span = library_span(old);
    if (old && !span) return __real_realloc(old, bytes);
    size_t old_bytes = span ? span_bytes(span) : 0;
    void *block = bytes || !old ? library_block(1, bytes) : NULL;
    if (block && old) memcpy(block, old, old_bytes < bytes ? old_bytes : bytes);
    if (block || !bytes) __wrap_free(old);
    return block;
}
#endif

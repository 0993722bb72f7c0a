/* Stands between the subject and the system, so that the subject's memory has known bounds and can
 * run out. The linker's option --wrap=sbrk turns each call of sbrk into a call of __wrap_sbrk.
 */
#ifdef AUDIT_SUPPLIES_SYSTEM
/* The real break cannot be used, since the C library's malloc moves it too. */
void *__wrap_sbrk(long bytes) {
    if (!arena) reserve_arena();
    if (!arena_is_guarded) guard_arena();
    return audit_grow(bytes);
}

/* Linux ignores an end that is below the first break, and the C library then reports success. */
int __wrap_brk(char *end) {
    char *old_end = (char *)__wrap_sbrk(0);
    if (end < arena_low) return 0;
    return __wrap_sbrk(end - old_end) == (void *)-1 ? -1 : 0;
}

void *__wrap_mmap(char *place, size_t bytes, int protection, int flags, int file, long offset) {
    return map_pages(place, bytes, protection, flags, file, offset);
}

void *__wrap_mmap64(char *place, size_t bytes, int protection, int flags, int file, long long offset) {
    return map_pages(place, bytes, protection, flags, file, (long)offset);
}

int __wrap_munmap(char *start, size_t bytes) { return unmap_pages(start, bytes); }

/* Reserved pages start to count when they are made accessible, and stop when that is undone. */
int __wrap_mprotect(char *start, size_t bytes, int protection) {
    char *end = start + whole_pages(bytes);
    size_t reserved = bytes_tagged(RESERVED, start, end);
    int is_mapping = reserved || bytes_tagged(ACCESSIBLE, start, end);
    if (protection != PROT_NONE && !grants(reserved)) return refuse(NULL), -1;
    if (__real_mprotect(start, bytes, protection)) return -1;
    if (is_mapping && (reserved || protection == PROT_NONE)) note_pages(start, end, tag_for(protection));
    return 0;
}

/* The caller passes `place` only with MREMAP_FIXED. Without that flag, it holds whatever was there. */
void *__wrap_mremap(char *old, size_t old_bytes, size_t bytes, int flags, char *place) {
    if (!(flags & MREMAP_FIXED)) place = NULL;
    struct span *source = span_overlapping(&mappings, old, 1);
    if (!source) return __real_mremap(old, old_bytes, bytes, flags, place);

    unsigned tag = source->tag;
    size_t wanted = whole_pages(bytes);
    size_t given_up = flags & MREMAP_DONTUNMAP ? 0 : whole_pages(old_bytes);
    size_t released = given_up + (place ? bytes_tagged(ACCESSIBLE, place, place + wanted) : 0);
    if (tag == ACCESSIBLE && wanted > released && !grants(wanted - released)) return refuse(MAP_FAILED);

    char *got = (char *)__real_mremap(old, old_bytes, bytes, flags, place);
    /* Without MREMAP_MAYMOVE, ENOMEM only says that the pages behind the mapping are taken. */
    if (got == MAP_FAILED) return errno == ENOMEM && flags & MREMAP_MAYMOVE ? pass_on_refusal(bytes, got) : got;
    forget_pages(old, old + given_up);
    note_pages(got, got + wanted, tag);
    return got;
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
    int fits = bytes <= audit_limit() && library_bytes <= audit_limit() - bytes;
    if (bytes >= SMALLEST_REFUSED && !(fits && take_grant())) return refuse(NULL);
    if (alignment <= 16) block = __real_calloc(1, bytes + RED_ZONE);
    else if (__real_posix_memalign(&block, alignment, bytes + RED_ZONE)) block = NULL;
    if (!block) return pass_on_refusal(bytes, NULL);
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

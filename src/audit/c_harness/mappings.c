/* Keeps track of the pages that the subject has mapped. The kernel does the mapping itself, so each flag
 * and each error is Linux's own. Only pages that can be accessed count as memory that was taken.
 */

/* A span's tag. Reserved pages, such as those with PROT_NONE, are only address space. */
enum { RESERVED, ACCESSIBLE };

/* Neighbours with the same tag are one span, since a region may reach from one into the other. */
static struct spans mappings;
/* Where the next mapping goes, unless the subject names a place. */
static char *next_place = (char *)(IS_64_BIT ? 64 * FOUR_GB : 0x60000000);

static int tag_for(int protection) { return protection == PROT_NONE ? RESERVED : ACCESSIBLE; }

/* The number of bytes from `start` to `end` that are mapped with this tag. */
static size_t bytes_tagged(unsigned tag, const char *start, const char *end) {
    size_t bytes = 0;
    struct span *span = span_from(&mappings, start);
    for (; span < mappings.all + mappings.count && span->start < end; span++)
        if (span->tag == tag) bytes += (size_t)((span->end < end ? span->end : end) - (span->start > start ? span->start : start));
    return bytes;
}

/* Takes a range out of the table. What is left of a span on either side of it stays. */
static void forget_pages(char *start, char *end) {
    audit_taken -= bytes_tagged(ACCESSIBLE, start, end);
    for (struct span *span; start < end && (span = span_overlapping(&mappings, start, (size_t)(end - start)));) {
        struct span old = *span;
        span_remove(&mappings, span);
        if (old.start < start) span_add(&mappings, old.start, (size_t)(start - old.start), old.tag, 0, 0);
        if (end < old.end) span_add(&mappings, end, (size_t)(old.end - end), old.tag, 0, 0);
    }
}

/* Puts a range into the table, in place of whatever was there. */
static void note_pages(char *start, char *end, unsigned tag) {
    /* Each mapping has an unmapped page of its own on each side, so that a read there always crashes. */
    char *after_gap = (char *)whole_pages((audit_word)end) + 2 * whole_pages(1);
    if (start <= next_place && next_place < after_gap) next_place = after_gap;

    forget_pages(start, end);
    if (tag == ACCESSIBLE) add_taken((size_t)(end - start));
    struct span *before = span_overlapping(&mappings, start - 1, 1);
    if (before && before->tag == tag) {
        start = before->start;
        span_remove(&mappings, before);
    }
    struct span *after = span_overlapping(&mappings, end, 1);
    if (after && after->tag == tag) {
        end = after->end;
        span_remove(&mappings, after);
    }
    span_add(&mappings, start, (size_t)(end - start), tag, 0, 0);
}

/* Works as mmap does. */
static void *map_pages(char *place, size_t bytes, int protection, int flags, int file, off_t offset) {
#ifdef AUDIT_ONE_SLAB
    /* The course's heap is exactly as large as the request, though the rest of the page is there. */
    size_t counted = bytes;
#else
    size_t counted = whole_pages(bytes);
#endif
    if (whole_pages(bytes) < bytes) return refuse(MAP_FAILED);
    size_t replaced = flags & MAP_FIXED ? bytes_tagged(ACCESSIBLE, place, place + counted) : 0;
    if (protection != PROT_NONE && !grants(counted - replaced)) return refuse(MAP_FAILED);

    if (!place && !(flags & (MAP_FIXED | MAP_FIXED_NOREPLACE))) place = next_place;
    /* The result must not depend on how much memory the machine has. Huge pages are the exception: without
     * a reservation, the lack of one would show only as a crash.
     */
    if (!(flags & MAP_HUGETLB)) flags |= MAP_NORESERVE;
    char *got = (char *)__real_mmap(place, bytes, protection, flags, file, offset);
    if (got == MAP_FAILED) return errno == ENOMEM ? pass_on_refusal(bytes, MAP_FAILED) : MAP_FAILED;
    note_pages(got, got + counted, tag_for(protection));
    return got;
}

/* Works as munmap does. */
static int unmap_pages(char *start, size_t bytes) {
    if (__real_munmap(start, bytes)) return -1;
    forget_pages(start, start + whole_pages(bytes));
    return 0;
}

/* Returns the accessible mapping that these bytes are in, or within a page of, or else NULL. */
static struct span *mapping_near(const char *start, size_t bytes) {
    if (!mappings.count) return NULL;
    size_t page = whole_pages(1);
    const char *places[] = {start, start + bytes - 1, start - page, start + page};
    for (size_t i = 0; i < sizeof places / sizeof *places; i++) {
        struct span *span = span_overlapping(&mappings, places[i], 1);
        if (span && span->tag == ACCESSIBLE) return span;
    }
    /* A mapping that is shorter than a page, as a course's slab may be, ends within the page of `start`. */
    struct span *span = span_overlapping(&mappings, start - (audit_word)start % page, 1);
    return span && span->tag == ACCESSIBLE ? span : NULL;
}

/* Returns the first of these bytes that lies just outside a mapping, or NULL. */
static const char *outside_mapping(const char *start, size_t bytes) {
    struct span *mapping = mapping_near(start, bytes);
    if (!mapping) return NULL;
    const char *outside = start;
    if (start >= mapping->start && start < mapping->end) {
        if (bytes <= (size_t)(mapping->end - start)) return NULL;
        outside = mapping->end;
    }
    /* The kernel may have put a mapping next to the C library's memory, which the subject may write to.
     * msync fails only on a page that nobody has mapped.
     */
    char *page = (char *)outside - (audit_word)outside % whole_pages(1);
    int is_someone_elses = !span_overlapping(&mappings, page, 1) && msync(page, 1, MS_ASYNC) == 0;
    return is_someone_elses ? NULL : outside;
}

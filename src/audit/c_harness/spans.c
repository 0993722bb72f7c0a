/* A table of address ranges that do not overlap, sorted by address. It uses no malloc, since the
 * subject may have replaced that. One table holds the live regions, and one the areas of memory.
 */
enum { MOST_SPANS = 1 << 20 };

struct span {
    /* The range, with its red zones. */
    char *start, *end;
    /* A region's seed, or an area's origin. */
    unsigned tag;
    /* The length of the red zone at each end of an area. A write into a red zone is a fault. */
    unsigned short front, back;
};

struct spans {
    size_t count;
    struct span all[MOST_SPANS];
};

/* Returns the first span that ends after `address`, or the end of the table. */
static struct span *span_from(struct spans *spans, const void *address) {
    size_t low = 0, high = spans->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (spans->all[middle].end > (const char *)address) high = middle;
        else low = middle + 1;
    }
    return spans->all + low;
}

/* Returns the first span that shares a byte with the given range, or NULL. */
static struct span *span_overlapping(struct spans *spans, const void *start, size_t bytes) {
    struct span *span = span_from(spans, start);
    int is_hit = span->start <= (const char *)start || (size_t)(span->start - (const char *)start) < bytes;
    return span < spans->all + spans->count && is_hit ? span : NULL;
}

static void span_add(struct spans *spans, void *start, size_t bytes, unsigned tag, size_t front, size_t back) {
    struct span added = {(char *)start - front, (char *)start + bytes + back, tag, (unsigned short)front,
                         (unsigned short)back};
    struct span *place = span_from(spans, added.start);
    if (spans->count == MOST_SPANS - 1) return;
    for (struct span *moved = spans->all + spans->count++; moved > place; moved--) moved[0] = moved[-1];
    *place = added;
}

static void span_remove(struct spans *spans, struct span *span) {
    for (spans->count--; span < spans->all + spans->count; span++) span[0] = span[1];
}

/* The span's length without its red zones. */
static size_t span_bytes(const struct span *span) {
    return (size_t)(span->end - span->start) - span->front - span->back;
}

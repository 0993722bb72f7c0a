/* Where the subject's memory comes from: an arena that grows as sbrk's does, and areas of their own. */
enum { MARGIN = 1 << 20 };
#define IS_WIDE (sizeof(void *) == 8)
#define FOUR_GB ((size_t)(1ull << 32))

#ifdef AUDIT_SUPPLIES_SYSTEM
void *__real_mmap(void *, size_t, int, int, int, off_t);
int __real_munmap(void *, size_t);
#else
#define __real_mmap mmap
#define __real_munmap munmap
#endif

size_t audit_detail, audit_taken;
static char *arena, *arena_low, *arena_high, *arena_highest;
static struct spans areas;
static struct audit_area claimed;

static void *refuse(void *result) {
    audit_remark(AUDIT_REFUSED, NULL, "");
    errno = ENOMEM;
    return result;
}

/* At a multiple of 4 GB, as CMU's memlib has it, and readable as far as CS107's heap reaches. The
 * address is the same in every run, so that a pointer misread as a size fails the same way.
 */
static void reserve_arena(void) {
    size_t step = IS_WIDE ? FOUR_GB : (size_t)MARGIN, writable = audit_limit() + 3 * MARGIN;
    char *wanted = (char *)(IS_WIDE ? 8 * FOUR_GB : 0x30000000) - MARGIN;
    int flags = MAP_PRIVATE | MAP_ANON | MAP_NORESERVE;
    char *got = (char *)__real_mmap(wanted, writable + 2 * step, PROT_READ, flags, -1, 0);
    /* As under ulimit -v. */
    if (got == MAP_FAILED) got = (char *)__real_mmap(wanted, writable + (step = MARGIN), PROT_READ, flags, -1, 0);
    if (got == MAP_FAILED) abort();
    arena = arena_low = arena_high = arena_highest = got + MARGIN + -(audit_word)(got + MARGIN) % step;
    if (mprotect(arena - MARGIN, writable, PROT_READ | PROT_WRITE)) abort();
}

void *audit_grow(long bytes) {
    if (!arena) reserve_arena();
    if (bytes < 0 ? -(size_t)bytes > (size_t)(arena_high - arena_low) : (size_t)bytes > audit_limit() - audit_taken)
        return refuse((void *)-1);
    if (bytes < 0) memset(arena_high + bytes, 0, -(size_t)bytes);
    arena_high += bytes, audit_taken += (size_t)bytes;
    if (arena_high > arena_highest) arena_highest = arena_high;
    return arena_high - bytes;
}

void *audit_give(size_t bytes, size_t skew) {
    audit_grow(0);
    arena_low = arena_high = arena + skew;
    return audit_grow((long)bytes);
}

static size_t whole_pages(size_t bytes) { return bytes + -bytes % (size_t)getpagesize(); }

/* A mapping has a readable page on each side, so that a stray write is seen and a stray read passes. */
static void *map_area(size_t bytes, int protection, int flags, int file, off_t offset) {
    static audit_word next = IS_WIDE ? 64 * FOUR_GB : 0x60000000;
    size_t page = whole_pages(1), whole = whole_pages(bytes);
#ifdef AUDIT_ONE_SLAB
    size_t counted = bytes;
#else
    size_t counted = whole;
#endif
    if (bytes == 0) return errno = EINVAL, MAP_FAILED;
    /* Address space that is only reserved costs nothing. */
    if (whole < bytes || (protection != PROT_NONE && counted > audit_limit() - audit_taken)) return refuse(MAP_FAILED);
    char *got = (char *)__real_mmap((void *)next, whole + 2 * page, PROT_READ, MAP_PRIVATE | MAP_ANON, -1, 0);
    if (got == MAP_FAILED) return refuse(MAP_FAILED);
    if (__real_mmap(got + page, whole, protection, flags | MAP_FIXED | MAP_NORESERVE, file, offset) == MAP_FAILED) {
        __real_munmap(got, whole + 2 * page);
        return errno == ENOMEM ? refuse(MAP_FAILED) : MAP_FAILED;
    }
    mprotect(got, page, PROT_READ | PROT_WRITE), mprotect(got + page + whole, page, PROT_READ | PROT_WRITE);
    if (IS_WIDE) next = (audit_word)got + whole + 2 * page;
    if (protection != PROT_NONE) audit_taken += counted;
    span_add(&areas, got + page, counted, AUDIT_SUPPLIED, 256, 256);
    return got + page;
}

/* Any part of a mapping may go, and what is left on either side stays an area. */
static int unmap_area(char *start, size_t bytes) {
    size_t page = whole_pages(1);
    char *end = start + whole_pages(bytes);
    if (__real_munmap(start, bytes)) return -1;
    for (struct span *area; (area = span_within(&areas, start, (size_t)(end - start)));) {
        struct span old = *area;
        char *low = old.start + old.front, *high = old.end - old.back;
        char *from = low > start ? low : start, *to = high < end ? high : end;
        size_t gone = to > from ? (size_t)(to - from) : 0;
        audit_taken -= gone < audit_taken ? gone : audit_taken;
        span_remove(&areas, area);
        if (low < start) span_add(&areas, low, (size_t)(start - low), old.tag, old.front, 0);
        else if (old.front) __real_munmap(low - page, page);
        if (end < high) span_add(&areas, end, (size_t)(high - end), old.tag, 0, old.back);
        else if (old.back) __real_munmap((void *)whole_pages((audit_word)high), page);
    }
    return 0;
}

void audit_take_back(void) {
    for (size_t i = areas.count; i-- > 0;) {
        struct span area = areas.all[i];
        if (area.tag == AUDIT_SUPPLIED)
            unmap_area(area.start + area.front, (size_t)(area.end - area.start) - area.front - area.back);
    }
    arena_high = arena_low, audit_taken = 0;
}

void audit_claim(void *heap, size_t bytes) {
    struct audit_area area = {(char *)heap, (char *)heap + bytes, AUDIT_SUPPLIED};
    claimed = area;
}

static int is_near_arena(const char *address) {
    return arena && address >= arena - MARGIN && (size_t)(address - arena + MARGIN) < audit_limit() + 3 * MARGIN;
}

struct audit_area audit_area_at(const void *address) {
    struct span *span = span_within(&areas, address, 1);
    struct audit_area area = {arena_low, arena_high, is_near_arena((const char *)address) ? AUDIT_SUPPLIED : AUDIT_UNKNOWN};
    if (span) {
        area.audit_low = span->start + span->front, area.audit_high = span->end - span->back;
        area.audit_origin = (int)span->tag;
    }
    return claimed.audit_low ? claimed : area;
}

/* The first of these bytes that lies just outside the subject's memory, or NULL. */
static const char *out_of_bounds(const char *start, size_t bytes) {
    struct span *span = span_within(&areas, start, bytes);
    const char *low = span ? span->start + span->front : arena_low, *high = span ? span->end - span->back : arena_high;
    if (!span && !is_near_arena(start)) return NULL;
    if (start < low && (!span || span->front)) return start;
    if (span && !span->back) return NULL;
    return start >= high ? start : bytes > (size_t)(high - start) ? high : NULL;
}

/* Supplies the subject's memory, and knows its bounds.
 * The *arena* is one piece that grows as sbrk's heap does. Every other piece, such as a mapping or
 * a static array, is an entry in the table `areas`.
 */

/* MARGIN bytes are mapped in front of the arena, and more behind it, so that a stray write lands there. */
enum { MARGIN = 1 << 20, MAPPING_RED_ZONE = 256 };
#define IS_64_BIT (sizeof(void *) == 8)
#define FOUR_GB ((size_t)(1ull << 32))

/* Where the linker sends mmap to intercept.c, the real function goes by another name. */
#ifdef AUDIT_SUPPLIES_SYSTEM
void *__real_mmap(void *, size_t, int, int, int, off_t);
int __real_munmap(void *, size_t);
#else
#define __real_mmap mmap
#define __real_munmap munmap
#endif

size_t audit_detail, audit_taken;
/* The subject's part of the arena is from `arena_low` to `arena_high`. `arena_highest` is the
 * furthest that `arena_high` has ever been.
 */
static char *arena, *arena_low, *arena_high, *arena_highest;
/* This is 1 once the memory in front of the arena can be neither read nor written. */
static int arena_is_guarded;
static struct spans areas;
/* The heap's bounds as audit_claim has set them. Once set, they are the area of every address. */
static struct audit_area claimed;

/* Tells the audit that the system had no more memory, and returns the failure's result. */
static void *refuse(void *result) {
    audit_remark(AUDIT_REFUSED, NULL, "");
    errno = ENOMEM;
    return result;
}

/* The arena starts at a multiple of 4 GB, which solutions to CMU's lab rely on. The 4 GB behind it
 * can be read, as in CS107's driver. Its address is the same in every run, so a pointer that the
 * subject misreads as a size fails in the same way each time.
 */
static void reserve_arena(void) {
    size_t alignment = IS_64_BIT ? FOUR_GB : (size_t)MARGIN;
    size_t writable = audit_limit() + 3 * MARGIN;
    char *wanted = (char *)(IS_64_BIT ? 8 * FOUR_GB : 0x30000000) - MARGIN;
    int flags = MAP_PRIVATE | MAP_ANON | MAP_NORESERVE;
    char *got = (char *)__real_mmap(wanted, writable + 2 * alignment, PROT_READ, flags, -1, 0);
    if (got == MAP_FAILED) {
        /* Address space is short, as it is under `ulimit -v`. */
        alignment = MARGIN;
        got = (char *)__real_mmap(wanted, writable + alignment, PROT_READ, flags, -1, 0);
    }
    if (got == MAP_FAILED) abort();
    arena = arena_low = arena_high = arena_highest = got + MARGIN + -(audit_word)(got + MARGIN) % alignment;
    if (mprotect(arena - MARGIN, writable, PROT_READ | PROT_WRITE)) abort();
}

void *audit_grow(long bytes) {
    if (!arena) reserve_arena();
    if (bytes < 0 ? -(size_t)bytes > (size_t)(arena_high - arena_low) : (size_t)bytes > audit_limit() - audit_taken)
        return refuse((void *)-1);
    if (bytes < 0) memset(arena_high + bytes, 0, -(size_t)bytes);
    arena_high += bytes;
    audit_taken += (size_t)bytes;
    if (arena_high > arena_highest) arena_highest = arena_high;
    return arena_high - bytes;
}

void *audit_give(size_t bytes, size_t skew) {
    audit_grow(0);
    arena_low = arena_high = arena + skew;
    return audit_grow((long)bytes);
}

static size_t whole_pages(size_t bytes) { return bytes + -bytes % (size_t)getpagesize(); }

/* Maps a new area, with one more page on each side. The page in front gets `front_protection`.
 * The page behind can be accessed, so a stray read there passes, and watch.c sees a stray write.
 */
static void *map_area(size_t bytes, int protection, int flags, int file, off_t offset, int front_protection) {
    static audit_word next = IS_64_BIT ? 64 * FOUR_GB : 0x60000000;
    size_t page = whole_pages(1), whole = whole_pages(bytes);
#ifdef AUDIT_ONE_SLAB
    /* The course's heap is exactly as large as the request, though the rest of the page is there. */
    size_t counted = bytes;
#else
    size_t counted = whole;
#endif
    if (bytes == 0) return errno = EINVAL, MAP_FAILED;
    /* PROT_NONE only reserves address space, which does not count against the limit. */
    if (whole < bytes || (protection != PROT_NONE && counted > audit_limit() - audit_taken)) return refuse(MAP_FAILED);
    char *got = (char *)__real_mmap((void *)next, whole + 2 * page, PROT_NONE, MAP_PRIVATE | MAP_ANON, -1, 0);
    if (got == MAP_FAILED) return refuse(MAP_FAILED);
    if (__real_mmap(got + page, whole, protection, flags | MAP_FIXED | MAP_NORESERVE, file, offset) == MAP_FAILED) {
        __real_munmap(got, whole + 2 * page);
        return errno == ENOMEM ? refuse(MAP_FAILED) : MAP_FAILED;
    }
    if (front_protection != PROT_NONE) mprotect(got, page, front_protection);
    mprotect(got + page + whole, page, PROT_READ | PROT_WRITE);
    if (IS_64_BIT) next = (audit_word)got + whole + 2 * page;
    if (protection != PROT_NONE) audit_taken += counted;
    span_add(&areas, got + page, counted, AUDIT_SUPPLIED, MAPPING_RED_ZONE, MAPPING_RED_ZONE);
    return got + page;
}

/* Unmaps any part of a mapping. What is left on either side of that part stays an area. */
static int unmap_area(char *start, size_t bytes) {
    size_t page = whole_pages(1);
    char *end = start + whole_pages(bytes);
    if (__real_munmap(start, bytes)) return -1;
    for (struct span *area; (area = span_overlapping(&areas, start, (size_t)(end - start)));) {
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
        if (area.tag == AUDIT_SUPPLIED) unmap_area(area.start + area.front, span_bytes(&area));
    }
    arena_high = arena_low;
    audit_taken = 0;
}

void audit_claim(void *heap, size_t bytes) {
    struct audit_area area = {(char *)heap, (char *)heap + bytes, AUDIT_SUPPLIED};
    claimed = area;
}

void audit_add_variable(void *variable, size_t bytes) {
    if (!span_overlapping(&areas, variable, bytes)) span_add(&areas, variable, bytes, AUDIT_STATIC, 0, 0);
}

/* Only the variable that is the heap gets a red zone, since the rules say nothing of the others.
 * The heap is known by its size.
 */
void audit_guard_heap_array(void) {
    for (struct span *area = areas.all; area < areas.all + areas.count; area++)
        if (area->tag == AUDIT_STATIC && !area->back && span_bytes(area) == audit_heap_size()) {
            area->back = AUDIT_VARIABLE_RED_ZONE;
            area->end += AUDIT_VARIABLE_RED_ZONE;
        }
}

static int is_near_arena(const char *address) {
    return arena && address >= arena - MARGIN && (size_t)(address - arena + MARGIN) < audit_limit() + 3 * MARGIN;
}

struct audit_area audit_area_at(const void *address) {
    struct audit_area area = {NULL, NULL, AUDIT_UNKNOWN};
    struct span *span = span_overlapping(&areas, address, 1);
    if (claimed.audit_low) {
        area = claimed;
    } else if (span) {
        area.audit_low = span->start + span->front;
        area.audit_high = span->end - span->back;
        area.audit_origin = (int)span->tag;
    } else if (is_near_arena((const char *)address)) {
        area.audit_low = arena_low;
        area.audit_high = arena_high;
        area.audit_origin = AUDIT_SUPPLIED;
    }
    return area;
}

int audit_is_inside(const void *region, size_t bytes) {
    struct audit_area area = audit_area_at(region);
    const char *start = (const char *)region;
    return start >= area.audit_low && start <= area.audit_high && bytes <= (size_t)(area.audit_high - start);
}

/* Returns the first of these bytes that lies just outside the subject's memory, or NULL. */
static const char *out_of_bounds(const char *start, size_t bytes) {
    struct span *span = span_overlapping(&areas, start, bytes);
    if (!span && !is_near_arena(start)) return NULL;
    const char *low = span ? span->start + span->front : arena_low;
    const char *high = span ? span->end - span->back : arena_high;
    if (start < low && (!span || span->front)) return start;
    /* With no red zone behind this area, the next byte may be another variable's. */
    if (span && !span->back) return NULL;
    if (start >= high) return start;
    return bytes > (size_t)(high - start) ? high : NULL;
}

/* Supplies the subject's memory, and knows its bounds.
 * The *arena* is one piece that grows as sbrk's heap does. A static array or a block from the C
 * library is an entry in the table `areas`, and mappings.c keeps what mmap has granted.
 */

/* MARGIN bytes are mapped in front of the arena, and more behind it, so that a stray write lands there. */
enum { MARGIN = 1 << 20 };
/* This many bytes on each side of the arena must stay 0. */
enum { ARENA_RED_ZONE = 256 };

size_t audit_detail;
/* The subject's part of the arena is from `arena_low` to `arena_high`. `arena_highest` is the
 * furthest that `arena_high` has ever been.
 */
static char *arena, *arena_low, *arena_high, *arena_highest;
/* This is 1 once only the pages that hold the subject's part can be accessed. */
static int arena_is_guarded;
static struct spans areas;
/* The heap's bounds as audit_claim has set them. Once set, they are the area of every address. */
static struct audit_area claimed;

/* The size of the arena with its margins. */
static size_t arena_bytes(void) { return audit_limit() + 3 * MARGIN; }

static char *end_of_page(const char *address) { return (char *)whole_pages((audit_word)address); }

/* The arena starts at a multiple of 4 GB, which solutions to CMU's lab rely on. The 4 GB behind it
 * can be read, as in CS107's driver. Its address is the same in every run, so a pointer that the
 * subject misreads as a size fails in the same way each time.
 */
static void reserve_arena(void) {
    size_t alignment = IS_64_BIT ? FOUR_GB : (size_t)MARGIN;
    size_t writable = arena_bytes();
    char *wanted = (char *)(IS_64_BIT ? 8 * FOUR_GB : 0x30000000) - MARGIN;
    int flags = MAP_PRIVATE | MAP_ANON | MAP_NORESERVE;
    char *got = (char *)__real_mmap(wanted, writable + 2 * alignment, PROT_READ, flags, -1, 0);
    if (got == MAP_FAILED) {
        /* Address space is short, as it is under `ulimit -v`. */
        alignment = MARGIN;
        got = (char *)__real_mmap(wanted, writable + alignment, PROT_READ, flags, -1, 0);
    }
    if (got == MAP_FAILED) audit_lacks_memory();
    arena = arena_low = arena_high = arena_highest = got + MARGIN + -(audit_word)(got + MARGIN) % alignment;
    if (__real_mprotect(arena - MARGIN, writable, PROT_READ | PROT_WRITE)) audit_lacks_memory();
}

/* On Linux, the pages in front of the first break and behind the current one are not mapped, and a read
 * there crashes. This makes the arena the same. A course's driver leaves those pages readable.
 */
static void guard_arena(void) {
    char *front = arena - MARGIN, *back = end_of_page(arena_high);
    __real_mprotect(front, MARGIN, PROT_NONE);
    __real_mprotect(back, (size_t)(front + arena_bytes() - back), PROT_NONE);
    arena_is_guarded = 1;
}

/* Makes a guarded arena's pages follow its end. As on Linux, a page that is given back loses its data,
 * but the page that holds the new end keeps all of its own.
 */
static void move_guard(char *old_end, char *new_end) {
    char *from = end_of_page(old_end), *to = end_of_page(new_end);
    int flags = MAP_PRIVATE | MAP_ANON | MAP_NORESERVE | MAP_FIXED;
    if (to > from) __real_mprotect(from, (size_t)(to - from), PROT_READ | PROT_WRITE);
    if (to < from) __real_mmap(to, (size_t)(from - to), PROT_NONE, flags, -1, 0);
}

void *audit_grow(long bytes) {
    if (!arena) reserve_arena();
    if (bytes < 0 ? -(size_t)bytes > (size_t)(arena_high - arena_low) : !grants((size_t)bytes)) return refuse((void *)-1);
    if (arena_is_guarded) move_guard(arena_high, arena_high + bytes);
    arena_high += bytes;
    add_taken((size_t)bytes);
    if (arena_high > arena_highest) arena_highest = arena_high;
    return arena_high - bytes;
}

/* Returns a byte just outside the arena that has been written to, or NULL. */
static char *damage_around_arena(void) {
    if (!arena) return NULL;
    if (arena_is_guarded) {
        char *accessible_end = end_of_page(arena_high);
        size_t rest = accessible_end > arena_highest ? (size_t)(accessible_end - arena_highest) : 0;
        return audit_not_zero(arena_highest, rest < ARENA_RED_ZONE ? rest : (size_t)ARENA_RED_ZONE);
    }
    char *changed = audit_not_zero(arena - ARENA_RED_ZONE, ARENA_RED_ZONE);
    return changed ? changed : audit_not_zero(arena_highest, ARENA_RED_ZONE);
}

void *audit_give(size_t bytes, size_t skew) {
    audit_grow(0);
    arena_low = arena_high = arena + skew;
    return audit_grow((long)bytes);
}

void audit_take_back(void) {
    while (mappings.count) unmap_pages(mappings.all[0].start, span_bytes(mappings.all));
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
    return arena && address >= arena - MARGIN && (size_t)(address - arena + MARGIN) < arena_bytes();
}

struct audit_area audit_area_at(const void *address) {
    struct audit_area area = {NULL, NULL, AUDIT_UNKNOWN};
    struct span *span = span_overlapping(&areas, address, 1);
    struct span *mapping = mapping_near((const char *)address, 1);
    if (claimed.audit_low) {
        area = claimed;
    } else if (span) {
        area.audit_low = span->start + span->front;
        area.audit_high = span->end - span->back;
        area.audit_origin = (int)span->tag;
    } else if (mapping) {
        area.audit_low = mapping->start;
        area.audit_high = mapping->end;
        area.audit_origin = AUDIT_SUPPLIED;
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
    if (!span && !is_near_arena(start)) return outside_mapping(start, bytes);
    const char *low = span ? span->start + span->front : arena_low;
    const char *high = span ? span->end - span->back : arena_high;
    if (start < low && (!span || span->front)) return start;
    /* With no red zone behind this area, the next byte may be another variable's. */
    if (span && !span->back) return NULL;
    if (start >= high) return start;
    return bytes > (size_t)(high - start) ? high : NULL;
}

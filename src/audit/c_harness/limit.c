/* Counts the memory that the subject has from the system, and decides when it gets no more. */

#define IS_64_BIT (sizeof(void *) == 8)
#define FOUR_GB ((size_t)(1ull << 32))

/* Where the linker sends these functions to intercept.c, the real ones go by other names. */
#ifdef AUDIT_SUPPLIES_SYSTEM
void *__real_mmap(void *, size_t, int, int, int, off_t), *__real_mremap(void *, size_t, size_t, int, ...);
int __real_munmap(void *, size_t), __real_mprotect(void *, size_t, int);
#else
#define __real_mmap mmap
#define __real_munmap munmap
#define __real_mprotect mprotect
#endif

size_t audit_taken, audit_grants_left = SIZE_MAX;

/* The highest that audit_taken has been, even in the middle of a call. */
static size_t most_taken;

static void add_taken(size_t bytes) {
    audit_taken += bytes;
    if (audit_taken > most_taken) most_taken = audit_taken;
}

static size_t whole_pages(size_t bytes) { return bytes + -bytes % (size_t)getpagesize(); }

/* Uses up one of the requests that the case allows. Returns 0 if none is left. */
static int take_grant(void) {
    if (audit_grants_left == 0) return 0;
    audit_grants_left--;
    return 1;
}

/* Decides on a request for this many more bytes. */
static int grants(size_t bytes) { return bytes == 0 || (bytes <= audit_limit() - audit_taken && take_grant()); }

/* Tells the audit that the system had no more memory, and returns the failure's result. */
static void *refuse(void *result) {
    audit_remark(AUDIT_REFUSED, NULL, "");
    errno = ENOMEM;
    return result;
}

/* Call this when the real system has refused a request that we had granted. Under `ulimit -v`, the
 * machine is to blame for what follows, unless no machine has that much address space.
 */
static void *pass_on_refusal(size_t bytes, void *result) {
    const uint64_t address_space = IS_64_BIT ? 1ull << 46 : 1ull << 30;
    struct rlimit limit;
    int is_limited = getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
    if (is_limited && bytes < address_space) audit_lacks_memory();
    return refuse(result);
}

/* What the driver's files share. It is compiled in front of the subject's source, so it includes
 * nothing, and every name starts with audit_. All of the driver is both C and C++.
 */
#ifndef AUDIT_DRIVER_H
#define AUDIT_DRIVER_H

typedef __SIZE_TYPE__ audit_size;
typedef __UINTPTR_TYPE__ audit_word;

#ifdef __cplusplus
extern "C" {
#endif

/* glue.c: the adapter's functions, under fixed names. */
struct audit_facts {
    audit_size audit_own_heap, audit_alignment;
};
extern const struct audit_facts audit_facts;
/* The detail is a hole manager's word size, or how far a given heap lies from an aligned address. */
int audit_start(audit_size audit_heap, audit_size audit_detail);
void *audit_allocate(audit_size audit_bytes);
void *audit_zeroed(audit_size audit_count, audit_size audit_bytes);
void *audit_aligned(audit_size audit_alignment, audit_size audit_bytes);
void *audit_resize(void *audit_region, audit_size audit_bytes);
void audit_free(void *audit_region);
/* The calls that only some interfaces have. They answer with a number, and through audit_show. */
enum { AUDIT_SELF_CHECK, AUDIT_MAP, AUDIT_LIST, AUDIT_BITMAP, AUDIT_DUMP, AUDIT_FIT, AUDIT_LIMIT,
       AUDIT_WORD_SIZE, AUDIT_SHUTDOWN, AUDIT_DESTROY };
long audit_other(int audit_call, audit_size audit_argument);

/* supply.c: the memory that the subject gets. */
extern audit_size audit_detail;
/* Takes everything back, without clearing it, as a driver does between two traces. */
void audit_take_back(void);
void *audit_give(audit_size audit_bytes, audit_size audit_skew);
void *audit_grow(long audit_bytes);
/* For a subject that says itself where its heap is. */
void audit_claim(void *audit_heap, audit_size audit_bytes);
/* The heap, or the piece of it, that an address is in or next to. */
enum { AUDIT_UNKNOWN, AUDIT_SUPPLIED, AUDIT_STATIC, AUDIT_LIBRARY };
struct audit_area {
    char *audit_low, *audit_high;
    int audit_origin;
};
struct audit_area audit_area_at(const void *audit_address);
extern audit_size audit_taken;

/* watch.c: the live regions. A seed other than 0 also fills one. */
extern int audit_watching;
void audit_hold(void *audit_region, audit_size audit_bytes, unsigned audit_seed);
void audit_drop(void *audit_region);
/* The first of `audit_kept` bytes that is not as audit_hold left it, or NULL. */
char *audit_changed(void *audit_region, audit_size audit_bytes, unsigned audit_seed, audit_size audit_kept);
char *audit_not_zero(void *audit_region, audit_size audit_bytes);

/* serve.c, or in a kept program standalone.c: what to do about what is seen. */
/* The heap's size, and the most that the system grants. Constructors may ask, before main. */
audit_size audit_heap_size(void), audit_limit(void);
void audit_show(const void *audit_data, audit_size audit_bytes);
void audit_bad_write(const char *audit_target);
enum { AUDIT_REFUSED, AUDIT_UNDEFINED, AUDIT_READS_REGION };
void audit_remark(int audit_kind, const void *audit_address, const char *audit_text);

#ifdef __cplusplus
}
#endif

#endif

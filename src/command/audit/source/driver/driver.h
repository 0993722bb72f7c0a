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

/* Each file in interfaces/ defines these, but for audit_resize, which is in resize.c. */
struct audit_facts {
    audit_size audit_own_heap, audit_alignment;
};
extern const struct audit_facts audit_facts;
int audit_start(audit_size audit_heap, audit_size audit_word_size);
void *audit_allocate(audit_size audit_bytes);
void *audit_resize(void *audit_region, audit_size audit_bytes);
void audit_free(void *audit_region);
/* The calls that only some interfaces have. They answer with a number, and through audit_show. */
enum { AUDIT_VALIDATE, AUDIT_MAP, AUDIT_LIST, AUDIT_BITMAP, AUDIT_DUMP, AUDIT_FIT, AUDIT_LIMIT,
       AUDIT_WORD_SIZE, AUDIT_SHUTDOWN, AUDIT_DESTROY };
long audit_other(int audit_call, audit_size audit_argument);

/* heap.c: the memory that the subject gets, and the watch over it. */
extern char *audit_low, *audit_high;
extern int audit_starved, audit_watching;
extern const void *audit_shown;
extern audit_size audit_shown_bytes;
void audit_show(const void *audit_data, audit_size audit_bytes);
void audit_reserve(audit_size audit_limit);
void *audit_grow(long audit_bytes);
/* Makes a region live. A seed other than 0 also fills it. */
void audit_hold(void *audit_region, audit_size audit_bytes, unsigned audit_seed);
void audit_drop(void *audit_region);
/* The first of `audit_kept` bytes that is not as audit_hold left it, or NULL. */
char *audit_changed(void *audit_region, audit_size audit_bytes, unsigned audit_seed, audit_size audit_kept);
/* A changed byte in a live region or just outside the heap, or NULL. */
char *audit_damage(void);
/* Called at a write into a live region or outside the heap. */
void audit_bad_write(const char *audit_target);

#ifdef __cplusplus
}
#endif

#endif

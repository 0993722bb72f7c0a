/* What the harness's files, the adapter and the kept programs share.
 * This header is compiled in front of the subject's source. So it includes no system header, and
 * every name in it, a parameter's too, starts with audit_. The whole harness is both C and C++.
 */
#ifndef AUDIT_HARNESS_H
#define AUDIT_HARNESS_H

#include "protocol.h"

typedef __SIZE_TYPE__ audit_size;
typedef __UINTPTR_TYPE__ audit_word;

#ifdef __cplusplus
extern "C" {
#endif

/* ---- glue.c: the adapter's functions, under fixed names. ---- */
struct audit_facts {
    audit_size audit_own_heap, audit_heap_is_default, audit_alignment, audit_region_size;
};
extern const struct audit_facts audit_facts;
/* Calls the subject's init, and returns 0 if that fails. `audit_detail` is a hole manager's word size.
 * For an init that is given its heap, it is how far that heap starts from an aligned address.
 */
int audit_start(audit_size audit_heap, audit_size audit_detail);
void *audit_allocate(audit_size audit_bytes);
void *audit_zeroed(audit_size audit_count, audit_size audit_bytes);
void *audit_aligned(audit_size audit_alignment, audit_size audit_bytes);
void *audit_resize(void *audit_region, audit_size audit_bytes);
void audit_free(void *audit_region, audit_size audit_bytes);
/* Answers a query such as AUDIT_SELF_CHECK with a number, and may pass bytes to audit_show. */
long audit_other(int audit_query, audit_size audit_argument);

/* ---- limit.c: how much memory the subject has. ---- */
/* The bytes that the subject has from the system. */
extern audit_size audit_taken;
/* The system grants this many more requests, and then refuses. It starts at SIZE_MAX. */
extern audit_size audit_grants_left;

/* ---- supply.c: the memory that the subject gets. ---- */
/* The second argument of the last audit_start. */
extern audit_size audit_detail;
/* Takes all memory back without clearing it, as a course's driver does between two traces. */
void audit_take_back(void);
/* Returns memory to pass to an init. It starts `audit_skew` bytes past an aligned address. */
void *audit_give(audit_size audit_bytes, audit_size audit_skew);
/* Works as sbrk does. */
void *audit_grow(long audit_bytes);
/* Sets the heap's bounds, for a subject that says itself where its heap is. */
void audit_claim(void *audit_heap, audit_size audit_bytes);
/* Makes a variable's bounds known. It must be followed by AUDIT_VARIABLE_RED_ZONE unused bytes. */
void audit_add_variable(void *audit_variable, audit_size audit_bytes);
/* Gives the variable that is the heap its red zone, once the constructors have added them all. */
void audit_guard_heap_array(void);
struct audit_area {
    char *audit_low, *audit_high;
    int audit_origin;
};
/* Returns the area of memory that an address is in or next to. */
struct audit_area audit_area_at(const void *audit_address);
int audit_is_inside(const void *audit_region, audit_size audit_bytes);

/* ---- watch.c: the live regions. ---- */
/* This is 1 while the subject is in a call, and its accesses are checked. */
extern int audit_watching;
/* Marks a region as live. A seed other than 0 also fills it with a pattern. */
void audit_hold(void *audit_region, audit_size audit_bytes, unsigned audit_seed);
void audit_drop(void *audit_region);
/* Compares a region's first `audit_kept` bytes with what audit_hold wrote for this size and seed.
 * Returns the first byte that differs, or NULL.
 */
char *audit_changed(void *audit_region, audit_size audit_bytes, unsigned audit_seed, audit_size audit_kept);
/* Returns the first byte that is not 0, or NULL. */
char *audit_not_zero(void *audit_region, audit_size audit_bytes);

/* ---- requests.c: the number of the edit that is turned on in an edited source, or 0. ---- */
extern int audit_edit;

/* ---- An audit defines these in replies.c and work.c, and a kept program in standalone.c. ---- */
audit_size audit_heap_size(void);
/* The most memory that the system grants in all. */
audit_size audit_limit(void);
void audit_show(const void *audit_data, audit_size audit_bytes);
void audit_bad_write(const char *audit_target);
void audit_remark(int audit_kind, const void *audit_address, const char *audit_text);
void audit_panic(void);
/* Ends the case because the machine has too little memory. That is not the subject's fault. */
void audit_lacks_memory(void);
void audit_count_bulk_work(audit_size audit_bytes);

#ifdef __cplusplus
}
#endif

#endif

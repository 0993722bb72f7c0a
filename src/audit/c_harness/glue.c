/* Gives the adapter's functions the fixed names that the harness calls.
 * This file is compiled with the subject, just after the adapter. For each optional function that
 * the adapter has, a macro such as AUDIT_HAS_REALLOC holds that function's name.
 */
#ifndef ADAPTER_ALIGNMENT
#define ADAPTER_ALIGNMENT 8
#endif

#ifndef ADAPTER_REGION_SIZE
#define ADAPTER_REGION_SIZE 0
#endif

/* In C++, throwing std::bad_alloc is a refusal, and counts as a result of 0. */
#if defined AUDIT_MAY_THROW && defined __cpp_exceptions
#define AUDIT_CATCH(call)                                             \
    ({                                                                \
        auto audit_result = decltype(+(call))();                      \
        try { audit_result = call; } catch (const std::bad_alloc &) {} \
        audit_result;                                                 \
    })
#else
#define AUDIT_CATCH(call) call
#endif

#ifdef ADAPTER_HEAP_SIZE
const struct audit_facts audit_facts = {(audit_size)(ADAPTER_HEAP_SIZE), 0, ADAPTER_ALIGNMENT, ADAPTER_REGION_SIZE};
#else
const struct audit_facts audit_facts = {16 << 20, 1, ADAPTER_ALIGNMENT, ADAPTER_REGION_SIZE};
#endif

int audit_start(audit_size audit_heap, audit_size audit_more) {
    audit_detail = audit_more;
    audit_guard_heap_array();
#if defined AUDIT_HAS_INIT
    audit_take_back();
    return AUDIT_CATCH(adapter_init(audit_give(audit_heap, audit_more), audit_heap)) != 0;
#elif defined AUDIT_HAS_START
    return AUDIT_CATCH(adapter_start(audit_heap)) != 0;
#else
    return 1;
#endif
}

void *audit_allocate(audit_size audit_bytes) { return AUDIT_CATCH(adapter_malloc(audit_bytes)); }
#ifdef AUDIT_FREE_TAKES_SIZE
void audit_free(void *audit_region, audit_size audit_bytes) { adapter_free(audit_region, audit_bytes); }
#else
void audit_free(void *audit_region, audit_size audit_bytes) { adapter_free(audit_region); }
#endif

/* The audit never asks for a function that is missing, but the harness must still link. */
#ifndef AUDIT_HAS_REALLOC
#define AUDIT_HAS_REALLOC(region, bytes) (void *)0
#endif
#ifndef AUDIT_HAS_CALLOC
#define AUDIT_HAS_CALLOC(count, bytes) (void *)0
#endif
#ifndef AUDIT_HAS_ALIGNED
#define AUDIT_HAS_ALIGNED(alignment, bytes) (void *)0
#endif
#ifndef AUDIT_HAS_CHECK
#define AUDIT_HAS_CHECK() 1
#endif

void *audit_resize(void *audit_region, audit_size audit_bytes) { return AUDIT_CATCH(AUDIT_HAS_REALLOC(audit_region, audit_bytes)); }
void *audit_zeroed(audit_size audit_count, audit_size audit_bytes) { return AUDIT_CATCH(AUDIT_HAS_CALLOC(audit_count, audit_bytes)); }
void *audit_aligned(audit_size audit_unit, audit_size audit_bytes) { return AUDIT_CATCH(AUDIT_HAS_ALIGNED(audit_unit, audit_bytes)); }

/* An ordinary allocator is asked one query only: its self-check. */
#ifndef AUDIT_HAS_OTHER
long audit_other(int audit_query, audit_size audit_argument) { return AUDIT_HAS_CHECK() != 0; }
#endif

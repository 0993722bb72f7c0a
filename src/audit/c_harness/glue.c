/* Follows the adapter. An AUDIT_HAS_ macro names each of its optional functions. */
#ifndef ADAPTER_ALIGNMENT
#define ADAPTER_ALIGNMENT 8
#endif
#ifndef ADAPTER_HEAP_SIZE
#define ADAPTER_HEAP_SIZE (1 << 24)
#endif

const struct audit_facts audit_facts = {(audit_size)(ADAPTER_HEAP_SIZE), ADAPTER_ALIGNMENT};

int audit_start(audit_size audit_heap, audit_size audit_more) {
    audit_detail = audit_more;
#if defined AUDIT_HAS_INIT
    audit_take_back();
    return adapter_init(audit_give(audit_heap, audit_more), audit_heap) != 0;
#elif defined AUDIT_HAS_START
    return adapter_start(audit_heap) != 0;
#else
    return 1;
#endif
}

void *audit_allocate(audit_size audit_bytes) { return adapter_malloc(audit_bytes); }
void audit_free(void *audit_region) { adapter_free(audit_region); }

#ifndef AUDIT_HAS_REALLOC
#define AUDIT_HAS_REALLOC(region, bytes) 0
#endif
#ifndef AUDIT_HAS_CALLOC
#define AUDIT_HAS_CALLOC(count, bytes) 0
#endif
#ifndef AUDIT_HAS_ALIGNED
#define AUDIT_HAS_ALIGNED(alignment, bytes) 0
#endif
#ifndef AUDIT_HAS_CHECK
#define AUDIT_HAS_CHECK() 1
#endif

void *audit_resize(void *audit_region, audit_size audit_bytes) { return AUDIT_HAS_REALLOC(audit_region, audit_bytes); }
void *audit_zeroed(audit_size audit_count, audit_size audit_bytes) { return AUDIT_HAS_CALLOC(audit_count, audit_bytes); }
void *audit_aligned(audit_size audit_unit, audit_size audit_bytes) { return AUDIT_HAS_ALIGNED(audit_unit, audit_bytes); }

#ifndef AUDIT_HAS_OTHER
long audit_other(int audit_call, audit_size audit_argument) { return AUDIT_HAS_CHECK() != 0; }
#endif

/* Any allocator, through the functions that docs/debugging.md describes. */
#ifndef ADAPTER_ALIGNMENT
#define ADAPTER_ALIGNMENT 8
#endif
#ifndef ADAPTER_HEAP_SIZE
#define ADAPTER_HEAP_SIZE (1 << 24)
#endif

const struct audit_facts audit_facts = {ADAPTER_HEAP_SIZE, ADAPTER_ALIGNMENT};

int audit_start(audit_size audit_heap, audit_size audit_word_size) {
#ifdef AUDIT_INIT
    audit_reserve(audit_heap);
    return adapter_init(audit_grow((long)audit_heap), audit_heap) != 0;
#else
    return 1;
#endif
}

void *audit_allocate(audit_size audit_bytes) { return adapter_malloc(audit_bytes); }
void audit_free(void *audit_region) { adapter_free(audit_region); }
long audit_other(int audit_call, audit_size audit_argument) { return 0; }

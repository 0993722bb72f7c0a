/* CS107's allocator.h. */
#ifndef ALIGNMENT
#define ALIGNMENT 8
#endif

const struct audit_facts audit_facts = {1 << 28, ALIGNMENT};

int audit_start(audit_size audit_heap, audit_size audit_word_size) {
    audit_reserve(audit_heap);
    return myinit(audit_grow((long)audit_heap), audit_heap) != 0;
}

void *audit_allocate(audit_size audit_bytes) { return mymalloc(audit_bytes); }
void audit_free(void *audit_region) { myfree(audit_region); }
#ifdef AUDIT_VALIDATES
long audit_other(int audit_call, audit_size audit_argument) { return validate_heap(); }
#else
long audit_other(int audit_call, audit_size audit_argument) { return 1; }
#endif

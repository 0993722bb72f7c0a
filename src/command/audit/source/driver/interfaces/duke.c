/* Duke's dmm.h. As in the course's tests, the first dmalloc is what calls dmalloc_init. */
#ifndef ALIGNMENT
#define ALIGNMENT 8
#endif

const struct audit_facts audit_facts = {MAX_HEAP_SIZE, ALIGNMENT};

int audit_start(audit_size audit_heap, audit_size audit_word_size) {
    /* Room for more than the slab, so that a second one is seen and not refused. */
    audit_reserve(2 * audit_heap + (1 << 20));
    return 1;
}

void *audit_allocate(audit_size audit_bytes) { return dmalloc(audit_bytes); }
void audit_free(void *audit_region) { dfree(audit_region); }
long audit_other(int audit_call, audit_size audit_argument) { return 0; }

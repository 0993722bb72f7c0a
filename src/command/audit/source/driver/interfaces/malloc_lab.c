/* The malloc lab's mm.h. The limit and the alignment come from config.h, through flags. */
#if !defined AUDIT_ALIGNMENT && defined ALIGNMENT
#define AUDIT_ALIGNMENT (ALIGNMENT >= 16 ? 16 : 8)
#elif !defined AUDIT_ALIGNMENT
#define AUDIT_ALIGNMENT 8
#endif
#ifndef AUDIT_OWN_HEAP
#define AUDIT_OWN_HEAP (20 << 20)
#endif

const struct audit_facts audit_facts = {(AUDIT_OWN_HEAP) < 1 << 28 ? (audit_size)(AUDIT_OWN_HEAP) : 1 << 28,
                                        AUDIT_ALIGNMENT};

int audit_start(audit_size audit_heap, audit_size audit_word_size) {
    audit_reserve(audit_heap);
    /* A failure is false in the editions that return bool, and -1 in the others. */
    return sizeof mm_init() == 1 ? mm_init() != 0 : (int)mm_init() >= 0;
}

void *audit_allocate(audit_size audit_bytes) { return mm_malloc(audit_bytes); }
void audit_free(void *audit_region) { mm_free(audit_region); }
long audit_other(int audit_call, audit_size audit_argument) { return 0; }

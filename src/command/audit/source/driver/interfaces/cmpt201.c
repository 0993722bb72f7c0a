/* CMPT201's memManager.h. myMalloc may give a pointer or an offset, whatever its declared type. */
const struct audit_facts audit_facts = {65536, 2};

static int audit_gives_offsets;

void *audit_pointer(audit_word audit_result) {
    if (audit_result == 0 || audit_result == 65535 || audit_result == (audit_word)-1) return 0;
    audit_gives_offsets = audit_result < 2 * 65536;
    return audit_gives_offsets ? (char *)myMemory + audit_result : (char *)audit_result;
}

int audit_start(audit_size audit_heap, audit_size audit_word_size) {
    audit_reserve(4 * audit_heap);
    AUDIT_INIT();
    if (audit_low != (char *)myMemory) {
        audit_low = (char *)myMemory;
        audit_high = audit_low + audit_heap;
    }
    return audit_low != 0;
}

void *audit_allocate(audit_size audit_bytes) { return audit_pointer((audit_word)myMalloc(audit_bytes)); }

void audit_free(void *audit_region) {
    audit_word audit_result = (audit_word)audit_region - (audit_gives_offsets ? (audit_word)myMemory : 0);
    myFree((__typeof__(myMalloc(1)))audit_result);
}

long audit_other(int audit_call, audit_size audit_argument) {
    audit_show(myMemory, 65536);
    return sizeof myMalloc(1) < sizeof(void *);
}

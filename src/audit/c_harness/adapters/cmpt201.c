/* The adapter for CMPT201's memManager.h. A solution's myMalloc may return a pointer or an offset
 * into myMemory, whatever its declared type. setup/adapter.rs fills in the call of the init.
 */
#define ADAPTER_HEAP_SIZE 65536
#define ADAPTER_ALIGNMENT 2
#define AUDIT_HAS_OTHER

static int audit_gives_offsets;

void *audit_pointer(audit_word result) {
    if (result == 0 || result == 65535 || result == (audit_word)-1) return 0;
    audit_gives_offsets = result < 2 * 65536;
    return audit_gives_offsets ? (char *)myMemory + result : (char *)result;
}

int adapter_start(size_t size) {
    AUDIT_INIT;
    audit_claim(myMemory, size);
    return myMemory != 0;
}

void *adapter_malloc(size_t size) { return audit_pointer((audit_word)myMalloc(size)); }

void adapter_free(void *region) {
    myFree((__typeof__(myMalloc(1)))((audit_word)region - (audit_gives_offsets ? (audit_word)myMemory : 0)));
}

/* Shows the map, and returns whether myMalloc is declared to return a 16-bit RELP. */
long audit_other(int audit_query, size_t audit_argument) {
    audit_show(myMemory, 65536);
    return sizeof myMalloc(1) < sizeof(void *);
}

// The adapter for COP4600's MemoryManager.h. It never deletes the arrays that getList and getBitmap
// return, since a solution may not have made them with new[].
int bestFit(int, void *);
int worstFit(int, void *);

#define ADAPTER_HEAP_SIZE 65535
#define ADAPTER_ALIGNMENT 1
#define AUDIT_HAS_OTHER

static MemoryManager *audit_manager;

int adapter_start(size_t words) {
    if (!audit_manager) audit_manager = new MemoryManager(audit_detail, bestFit);
    audit_manager->initialize(words);
    audit_claim((void *)audit_manager->getMemoryStart(), words * audit_detail);
    return audit_manager->getMemoryStart() != 0;
}

void *adapter_malloc(size_t size) { return audit_manager->allocate(size); }
void adapter_free(void *region) { audit_manager->free(region); }

// For the list and the bitmap, the argument is the most bytes to read, since their own counts may be wrong.
long audit_other(int audit_query, audit_size audit_argument) {
    static char audit_name[] = AUDIT_DUMP_NAME;
    const unsigned char *audit_array = 0;
    switch (audit_query) {
    case AUDIT_LIST: audit_array = (const unsigned char *)audit_manager->getList(); break;
    case AUDIT_BITMAP: audit_array = (const unsigned char *)audit_manager->getBitmap(); break;
    case AUDIT_DUMP: return audit_manager->dumpMemoryMap(audit_name);
    case AUDIT_FIT: audit_manager->setAllocator(audit_argument ? worstFit : bestFit); break;
    case AUDIT_LIMIT: return audit_manager->getMemoryLimit();
    case AUDIT_WORD_SIZE: return audit_manager->getWordSize();
    case AUDIT_SHUTDOWN: audit_manager->shutdown(); break;
    case AUDIT_DESTROY: delete audit_manager; break;
    }
    if (!audit_array) return 0;
    audit_size audit_bytes = 2 + (audit_array[0] + 256 * audit_array[1]) * (audit_query == AUDIT_LIST ? 4 : 1);
    audit_show(audit_array, audit_bytes < audit_argument ? audit_bytes : audit_argument);
    return 1;
}

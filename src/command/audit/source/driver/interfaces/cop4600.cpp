// COP4600's MemoryManager.h. The arrays that it returns are never deleted: they may not be from new[].
int bestFit(int, void *);
int worstFit(int, void *);

const struct audit_facts audit_facts = {65535, 1};

static MemoryManager *audit_manager;

int audit_start(audit_size audit_words, audit_size audit_word_size) {
    if (!audit_manager) audit_manager = new MemoryManager(audit_word_size, bestFit);
    audit_manager->initialize(audit_words);
    audit_low = (char *)audit_manager->getMemoryStart();
    audit_high = audit_low + audit_words * audit_word_size;
    return audit_low != 0;
}

void *audit_allocate(audit_size audit_bytes) { return audit_manager->allocate(audit_bytes); }
void audit_free(void *audit_region) { audit_manager->free(audit_region); }

// For the two arrays, the argument is the most that may be read, whatever their counts say.
long audit_other(int audit_call, audit_size audit_argument) {
    static char audit_name[] = "holes.txt";
    const unsigned char *audit_array = 0;
    switch (audit_call) {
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
    audit_size audit_bytes = 2 + (audit_array[0] + 256 * audit_array[1]) * (audit_call == AUDIT_LIST ? 4 : 1);
    audit_show(audit_array, audit_bytes < audit_argument ? audit_bytes : audit_argument);
    return 1;
}

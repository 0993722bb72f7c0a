/* Takes the place of the fork server in a program that --keep leaves. See standalone.h. */
int audit_fail(const char *reason) {
    fflush(stdout);
    fprintf(stderr, "fault: %s\n", reason);
    abort();
}

void audit_show(const void *data, size_t bytes) { (void)data, (void)bytes; }

void audit_panic(void) { audit_fail("a panic"); }

void audit_lacks_memory(void) { audit_fail("not the allocator's: the machine has too little memory"); }

/* A kept program counts no work, so a hang goes on until the debugger interrupts it. */
void __sanitizer_cov_trace_pc(void) {}
void audit_count_bulk_work(size_t bytes) { (void)bytes; }

void audit_bad_write(const char *target) {
    audit_watching = 0;
    audit_fail(span_overlapping(&regions, target, 1) ? "a write into a live region" : "a write outside the heap");
}

int audit_stops_at = -1;

void audit_remark(int kind, const void *address, const char *text) {
    (void)address;
    if (kind == audit_stops_at) audit_fail(text);
}

void audit_check_data(void) {
    const char *changed = find_damage();
    if (changed) audit_bad_write(changed);
}

int audit_file_is(const char *name, const char *text) {
    static char found[1 << 17];
    FILE *file = fopen(name, "rb");
    size_t length = file ? fread(found, 1, sizeof found, file) : 0;
    if (file) fclose(file);
    while (length && strchr(" \r\n", found[length - 1])) length--;
    return length == strlen(text) && memcmp(found, text, length) == 0;
}

void audit_write_file(const char *name, const void *data, size_t bytes) {
    FILE *file = fopen(name, "wb");
    if (!file || fwrite(data, 1, bytes, file) != bytes || fclose(file)) audit_fail("cannot write a file here");
}

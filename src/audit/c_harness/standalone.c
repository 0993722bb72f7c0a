/* See standalone.h. */
int audit_fail(const char *reason) {
    fflush(stdout);
    fprintf(stderr, "fault: %s\n", reason);
    abort();
}

void audit_show(const void *data, size_t bytes) { (void)data, (void)bytes; }

int audit_is_inside(const void *region, size_t bytes) {
    struct audit_area area = audit_area_at(region);
    const char *start = (const char *)region;
    return start >= area.audit_low && start <= area.audit_high && bytes <= (size_t)(area.audit_high - start);
}

void audit_bad_write(const char *target) {
    audit_watching = 0;
    audit_fail(span_within(&regions, target, 1) ? "a write into a live region" : "a write outside the heap");
}

int audit_stops_at = -1;

void audit_remark(int kind, const void *address, const char *text) {
    (void)address;
    if (kind == audit_stops_at) audit_fail(text);
}

void audit_check_data(void) {
    const char *changed = damage();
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

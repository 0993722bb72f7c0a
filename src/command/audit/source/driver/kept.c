/* See kept.h. */
#undef malloc
#undef calloc
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "driver.h"
#include "kept.h"

int audit_fail(const char *reason) {
    fflush(stdout);
    fprintf(stderr, "fault: %s\n", reason);
    abort();
}

void audit_bad_write(const char *target) {
    int is_outside = audit_low != audit_high && (target < audit_low || target >= audit_high);
    audit_watching = 0;
    audit_fail(is_outside ? "a write outside the heap" : "a write into a live region");
}

void audit_check_data(void) {
    const char *changed = audit_damage();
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

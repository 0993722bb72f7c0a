/* Follows each file of interfaces/. AUDIT_RESIZE names the subject's realloc, if it has one. */
void *audit_resize(void *audit_region, audit_size audit_bytes) {
#ifdef AUDIT_RESIZE
    return AUDIT_RESIZE(audit_region, audit_bytes);
#else
    return 0;
#endif
}

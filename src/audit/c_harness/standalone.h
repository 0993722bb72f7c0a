/* For the programs that --keep leaves: they end at the fault, where a debugger then stops. */
#undef main

#ifdef __cplusplus
extern "C" {
#endif
int audit_fail(const char *audit_reason);
int audit_file_is(const char *audit_name, const char *audit_text);
void audit_write_file(const char *audit_name, const void *audit_data, audit_size audit_bytes);
void audit_check_data(void);
int audit_is_inside(const void *audit_region, audit_size audit_bytes);
/* The kind of remark that is the fault, if one is. */
extern int audit_stops_at;
#ifdef __cplusplus
}
#endif

#define AUDIT_EXPECT(condition) ((void)((condition) || audit_fail("expected " #condition)))
#ifndef NULL
#define NULL 0
#endif
#ifndef SIZE_MAX
#define SIZE_MAX ((audit_size)-1)
#endif

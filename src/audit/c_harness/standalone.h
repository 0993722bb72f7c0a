/* What a program that --keep leaves can call. Such a program makes one case's calls from its main,
 * and aborts at the fault, so that a debugger stops there.
 */

/* The build renames the subject's own main with a macro. The kept program needs the name back. */
#undef main

#ifdef __cplusplus
extern "C" {
#endif
int audit_fail(const char *audit_reason);
int audit_file_is(const char *audit_name, const char *audit_text);
void audit_write_file(const char *audit_name, const void *audit_data, audit_size audit_bytes);
void audit_check_data(void);
/* If the fault is a remark, such as AUDIT_UNDEFINED, the program sets this to that remark. */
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

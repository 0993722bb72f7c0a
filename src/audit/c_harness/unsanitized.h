/* Included in front of each of the subject's files, to hide the audit's instrumentation from it.
 * Many pools step aside for malloc under AddressSanitizer, and the audit would then test only malloc.
 */
#pragma GCC system_header
#undef __SANITIZE_ADDRESS__

/* A macro cannot call the built-in test that it replaces. __has_extension knows the same features. */
#ifdef __has_feature
#undef __has_feature
#define __has_feature(feature) (!AUDIT_HIDES_##feature && __has_extension(feature))
#define AUDIT_HIDES_address_sanitizer 1
#define AUDIT_HIDES_coverage_sanitizer 1
#define AUDIT_HIDES_undefined_behavior_sanitizer 1
#endif

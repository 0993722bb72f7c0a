/* The malloc lab's memlib, under the names of every edition. It includes no memlib.h, since the
 * editions disagree on the types: an increment arrives intact whether it was an int or wider.
 */
#include <stdint.h>
#include <string.h>
#include <unistd.h>

#include "driver.h"

#ifdef __cplusplus
extern "C" {
#endif

#define MEMLIB(prefix)                                                                              \
    __attribute__((weak)) void *prefix##sbrk(int bytes) { return audit_grow(bytes); }               \
    __attribute__((weak)) void *prefix##heap_lo(void) { return audit_low; }                         \
    __attribute__((weak)) void *prefix##heap_hi(void) { return audit_high - 1; }                    \
    __attribute__((weak)) size_t prefix##heapsize(void) { return (size_t)(audit_high - audit_low); } \
    __attribute__((weak)) size_t prefix##pagesize(void) { return (size_t)getpagesize(); }           \
    __attribute__((weak)) void *prefix##memcpy(void *to, const void *from, size_t bytes) {          \
        return memmove(to, from, bytes);                                                            \
    }                                                                                               \
    __attribute__((weak)) void *prefix##memset(void *to, int byte, size_t bytes) { return memset(to, byte, bytes); }
MEMLIB(mem_)
MEMLIB(mm_)

/* audit_start has done what these two are for. */
__attribute__((weak)) void mem_init(void) {}
__attribute__((weak)) void mem_deinit(void) {}

__attribute__((weak)) void mem_reset_brk(void) { audit_grow(audit_low - audit_high); }

__attribute__((weak)) uint64_t mem_read(const void *from, size_t bytes) {
    uint64_t value = 0;
    memcpy(&value, from, bytes);
    return value;
}

__attribute__((weak)) void mem_write(void *to, uint64_t value, size_t bytes) { memcpy(to, &value, bytes); }

#ifdef __cplusplus
}
#endif

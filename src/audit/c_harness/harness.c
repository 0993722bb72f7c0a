/* The whole driver, as one unit. Unlike the subject, it is compiled without a watch on its writes. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <unistd.h>
#include <unwind.h>

#include "harness.h"

#ifdef __cplusplus
#include <cxxabi.h>
#include <exception>
#include <typeinfo>
extern "C" {
#endif

#define WEAK __attribute__((weak))

/* A source's own malloc serves that source, and is hidden from the C library. */
#ifdef AUDIT_OWN_NAMES
__asm__(".hidden " AUDIT_OWN_NAMES);
#endif

#include "spans.c"

#include "supply.c"

#include "intercept.c"
#include "memlib.c"
#include "watch.c"

#ifdef AUDIT_STANDALONE
#include "standalone.c"
#else
#include "serve.c"
#endif

#ifdef __cplusplus
}
#endif

#ifndef AUDIT_STANDALONE
int main(void) { return serve_all(); }
#endif

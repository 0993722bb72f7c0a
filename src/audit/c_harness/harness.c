/* The whole harness, compiled as one file, so that its parts share their static variables.
 * The subject is compiled with instrumentation, and this file is not. Macros that start with
 * AUDIT_ choose the parts that a subject needs; build/recipe.rs sets them.
 */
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
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>
#include <unwind.h>
#ifdef __linux__
#include <sys/personality.h>
#endif

/* Older C libraries lack these. */
#ifndef MAP_FIXED_NOREPLACE
#define MAP_FIXED_NOREPLACE 0x100000
#endif
#ifndef MREMAP_DONTUNMAP
#define MREMAP_DONTUNMAP 4
#endif

#define AUDIT_IS_HARNESS
#include "harness.h"

#ifdef __cplusplus
#include <cxxabi.h>
#include <exception>
#include <typeinfo>
extern "C" {
#endif

/* A weak definition gives way if the subject has one of the same name. */
#define WEAK __attribute__((weak))

/* If the subject defines malloc or strdup itself, the C library must go on using its own. Hidden
 * symbols are not visible to shared libraries.
 */
#ifdef AUDIT_OWN_NAMES
__asm__(".hidden " AUDIT_OWN_NAMES);
#endif

#include "spans.c"     /* a sorted table of address ranges */
#include "limit.c"     /* how much memory the subject has, and when it gets no more */
#include "mappings.c"  /* the pages that the subject has mapped */
#include "supply.c"    /* the arena, and the bounds of all of the subject's memory */
#include "intercept.c" /* sbrk, mmap and malloc, as the subject sees them */
#include "memlib.c"    /* the functions from which course solutions take memory */
#include "kernel.c"    /* stand-ins for a kernel's linker symbols, lock and log */
#include "record.c"    /* the blocks that run, and each read and write */
#include "watch.c"     /* the live regions, and the checks on each write */

#ifdef AUDIT_STANDALONE
#include "standalone.c" /* for a program that --keep leaves: aborts at the fault */
#else
#include "replies.c"     /* tells the audit what happened, crashes included */
#include "work.c"        /* counts the subject's work, and finds an endless loop */
#include "fork_server.c" /* forks a process for each case, and times it */
#include "requests.c"    /* carries out one case's requests */
#endif

#ifdef __cplusplus
}
#endif

#ifndef AUDIT_STANDALONE
/* Only a case's process gets this far. The fork server stays in its constructor. */
int main(void) {
    /* The fork server has left bytes on the stack that differ from case to case. Skipping them
     * gives a subject's uninitialized variables the same values in every run.
     */
    char *volatile skipped = (char *)__builtin_alloca(1 << 16);
    (void)skipped;
    serve_requests();
}
#endif

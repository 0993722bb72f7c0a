/* A program to record, in which the C library allocates too. It leaves 400 + 1000 + 1001 bytes live.
 * With an argument, two threads churn 5,000 bytes at a time while two leak 8.
 */
#define _GNU_SOURCE
#include <mcheck.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void *copy(void *number) {
    for (int i = 0; i < 20; i++) free(strdup("a word"));
    return malloc(1000 + (size_t)number);
}

static void *race(void *number) {
    unsigned seed = (unsigned)(size_t)number;
    for (int i = 0; i < 20000; i++) {
        /* So that a thread's turn ends anywhere, and not always at the same place. */
        for (volatile int spin = rand_r(&seed) % 23; spin; spin--) continue;
        void *region = malloc((size_t)number % 2 ? 5000 : 8);
        if ((size_t)number % 2) free(region);
    }
    return NULL;
}

/* On stacks of our own, since the C library keeps a block for each of its own until the exit. */
static void run(void *(*work)(void *), size_t first, size_t end) {
    static _Alignas(4096) char stacks[4][1 << 18];
    pthread_t threads[4];
    for (size_t i = first; i < end; i++) {
        pthread_attr_t attributes;
        pthread_attr_init(&attributes);
        pthread_attr_setstack(&attributes, stacks[i], sizeof stacks[i]);
        pthread_create(&threads[i], &attributes, work, (void *)i);
    }
    for (size_t i = first; i < end; i++) pthread_join(threads[i], NULL);
}

int main(int count, char **arguments) {
    char text[399], *line = NULL;
    size_t room = 0;
    mtrace();
    if (count > 1 && arguments[1]) return run(race, 0, 4), 0;
    FILE *file = fmemopen(memset(text, 'x', sizeof text), sizeof text, "r");
    if (getline(&line, &room, file) < 0 || fclose(file) || !strdup(line)) return 1;
    free(line);
    /* In turn, since ltrace may crash two threads that call at once. */
    run(copy, 0, 1);
    run(copy, 1, 2);
    return 0;
}

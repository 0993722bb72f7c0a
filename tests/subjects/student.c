/* A second implementation, for the audit's tests. It makes every legal choice that memMapMgr does
 * not: crossed links, the oldest among equals, the high end of a split, stale bytes, -p as the
 * chunk's start, chatter on stdout, and exit status 0 whatever happens.
 *
 * Each -DBUG_... plants one bug.
 */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { FIRST = 72, END = 65536 };

static unsigned short map[END / 2];
#define WORD(offset) map[(offset) / 2]

static int size_of(int chunk) { return WORD(chunk) & ~1; }
static int is_free(int tag_offset) { return !(WORD(tag_offset) & 1); }
static void set_tags(int chunk, int size, int used) { WORD(chunk) = WORD(chunk + size - 2) = size | used; }

static int links_of(int node) { return node < FIRST ? node : node + 2; }
static int node_at(int links) { return links < FIRST ? links : links - 2; }
static int next_of(int node) { return node_at(WORD(links_of(node)) - 2); }
static int previous_of(int node) { return node_at(WORD(links_of(node) + 2)); }

static void join(int first, int second) {
    WORD(links_of(first)) = links_of(second) + 2;
    WORD(links_of(second) + 2) = links_of(first);
}

static int header_for(int size) {
    int bin = 7;
    if (size <= 32) return size < 8 ? 0 : size - 8;
    for (int limit = 64; size > limit; limit *= 2) bin++;
    return 4 * bin;
}

static void insert(int chunk, int size) {
    int header = header_for(size), next = next_of(header);
    set_tags(chunk, size, 0);
#ifndef BUG_UNSORTED
    while (next != header && size_of(next) <= size) next = next_of(next);
#endif
    join(previous_of(next), chunk);
    join(chunk, next);
}

static void take_out(int chunk) {
#ifdef BUG_STALE_BACKWARD
    WORD(links_of(previous_of(chunk))) = WORD(links_of(chunk));
    if (next_of(chunk) < FIRST)
#endif
        join(previous_of(chunk), next_of(chunk));
}

static int find(int needed) {
#ifdef BUG_FIRST_FIT
    for (int chunk = FIRST; chunk < END; chunk += size_of(chunk))
        if (is_free(chunk) && size_of(chunk) >= needed) return chunk;
#endif
#ifdef BUG_OWN_BIN_ONLY
    int own = header_for(needed);
    if (next_of(own) != own && size_of(previous_of(own)) < needed) return 0;
#endif
#ifdef BUG_WRONG_REFUSAL
    if (needed == END - FIRST) return 0;
#endif
    for (int header = header_for(needed); header < FIRST; header += 4)
        for (int chunk = next_of(header); chunk != header; chunk = next_of(chunk))
            if (size_of(chunk) >= needed) return chunk;
    return 0;
}

static int allocate(int request) {
    int needed = (request + 3) / 4 * 4 + 4, smallest = 8;
#ifdef BUG_WRAP
    needed = needed % END < 8 ? 8 : needed;
#endif
    int chunk = find(needed);
    if (!chunk) return 0;
    int rest = size_of(chunk) - needed;
#ifdef BUG_SPLIT_4
    smallest = 4;
#endif
#ifdef BUG_NO_SPLIT_8
    smallest = 12;
#endif
#ifdef BUG_CRASH
    if (rest == 0) abort();
#endif
#ifdef BUG_RARE
    /* No directed case gets here: it takes a random run, and real shrinking. */
    if (rest == 0 && request % 4 == 2) return 0;
#endif
    take_out(chunk);
    if (rest >= smallest) {
        insert(chunk, rest);
        chunk += rest;
    } else {
        needed += rest;
    }
    set_tags(chunk, needed, 1);
#ifdef BUG_TRAILING_TAG
    WORD(chunk + needed - 2) = 0;
#endif
    return chunk + 2;
}

static void release(int chunk) {
    int end = chunk + size_of(chunk);
#ifdef BUG_HANG
    if (end < END && is_free(end)) {
        if (fork() == 0) {
            FILE *children = fopen(BUG_HANG, "a");
            fprintf(children, "%d\n", (int)getpid());
            fclose(children);
        }
        sleep(60);
    }
#endif
#ifdef BUG_CRASH_IN_FREE
    if (end == END) abort();
#endif
#ifdef BUG_CLOBBER
    if (end < END && !is_free(end)) WORD(end + 2) = 0xdead;
#endif
#ifndef BUG_NO_MERGE_BEHIND
    if (end < END && is_free(end)) {
        take_out(end);
        end += size_of(end);
    }
#endif
#ifndef BUG_NO_MERGE_IN_FRONT
    if (chunk > FIRST && is_free(chunk - 2)) {
        chunk -= WORD(chunk - 2);
        take_out(chunk);
    }
#endif
    insert(chunk, end - chunk);
}

static void create(void) {
    for (int i = 0; i < END / 2; i++) map[i] = 0xdead;
    for (int header = 0; header < FIRST; header += 4) join(header, header);
    insert(FIRST, END - FIRST);
}

int main(int argc, char **argv) {
#ifdef ONCE
    /* Misbehaves in the 20th command of all, counted in a file that outlasts the run. */
    FILE *counter = fopen(COUNTER, "a");
    /* Commands run side by side. One unbuffered append gives each a position of its own. */
    long commands = write(fileno(counter), ".", 1) == 1 ? lseek(fileno(counter), 0, SEEK_CUR) : 0;
    fclose(counter);
    if (commands == 20) ONCE;
#endif
    FILE *file = fopen(argv[2], argc == 3 ? "wb" : "r+b");
    puts("Welcome to the memory manager!");
    if (argc == 3) {
        create();
    } else if (fread(map, 1, END, file) == END) {
        int number = atoi(argv[4]);
        if (argv[1][1] == 'a')
            allocate(number);
        else if (number % 4 == 0)
            release(number);
        rewind(file);
    }
    fwrite(map, 1, END, file);
    fclose(file);
    return 0;
}

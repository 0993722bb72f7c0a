/* Damages the heap in one way, and prints the complaints that must follow, for run.sh to compare. */
#include "dmm.h"

#include <string.h>

#include "check.h"

static void expect(const char *function, void *region, const char *cause) { printf("%s %p %s\n", function, region, cause); }

/* Whatever is overwritten, no two live regions overlap. */
static void scribble(void) {
    char *live[8] = {0}, *start = (char *)dmalloc(8);
    for (int round = 0; round < 3000; round++) {
        int slot = rand() % 8;
        dfree(live[slot]);
        live[slot] = (char *)dmalloc(40);
        for (int other = 0; other < 8; other++)
            CHECK(other == slot || !live[slot] || !live[other] || labs(live[slot] - live[other]) >= 48);
        if (round % 100 == 99) start[rand() % 1000] = (char)rand();
    }
}

int main(int count, char **words) {
    int kind = count == 2 ? atoi(words[1]) : -1;
    if (kind == 6) return scribble(), 0;
    char *a = (char *)dmalloc(256), *b = (char *)dmalloc(16), *c;
    switch (kind) {
    case 0:
        memset(a, 0, 257);
        dfree(b);
        expect("dfree", a, "overrun");
        c = (char *)dmalloc(100);
        CHECK(c > b);
        break;
    case 1:
        memset(b, 0xff, 40);
        CHECK(!dmalloc(8));
        expect("dmalloc", b, "overrun");
        break;
    case 2:
        dfree(a);
        memset(a, 0x41, 8);
        CHECK(!dmalloc(256));
        expect("dmalloc", a, "written after its free");
        break;
    case 3:
        b[-1] = 1;
        dfree(b);
        expect("dfree", b, "underrun");
        break;
    case 4:
        memset(a, 0x40, 264);
        print_freelist();
        expect("print_freelist", a, "overrun");
        break;
    default:
        /* Nothing was changed, so the call works once the damage is undone. */
        a[256] ^= 1;
        dfree(a);
        expect("dfree", a, "overrun");
        a[256] ^= 1;
        dfree(a);
        CHECK(dmalloc(256) == a);
    }
    return 0;
}

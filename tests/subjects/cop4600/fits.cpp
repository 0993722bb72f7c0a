// Of equal holes, these take the last.
#include <cstdint>

#ifdef BUGS
static const int NONE_YET = 10000;
#else
static const int NONE_YET = 1 << 20;
#endif

static int choose(int words, void *list, int sign) {
    auto *numbers = static_cast<uint16_t *>(list);
    int offset = -1, best = NONE_YET;
    for (int i = 1; i < 2 * numbers[0]; i += 2)
        if (numbers[i + 1] >= words && sign * numbers[i + 1] <= best) best = sign * numbers[i + 1], offset = numbers[i];
    return offset;
}

int bestFit(int words, void *list) { return choose(words, list, 1); }
int worstFit(int words, void *list) { return choose(words, list, -1); }

// The pool beside the default allocator: 1,000 rounds of 20,000 new, then 20,000 delete,
// in the order of the news or in a shuffled one.
#include <algorithm>
#include <chrono>
#include <cstdio>
#include <numeric>
#include <random>
#include <vector>

#include "pool.h"

constexpr int ROUNDS = 1000;
constexpr int OBJECTS = 20000;
constexpr int TURNS = 7;

struct Plain {
    Plain(double real, double imaginary) : real(real), imaginary(imaginary) {}
    double real, imaginary;
};

struct Complex : Pooled<Complex> {
    Complex(double real, double imaginary) : real(real), imaginary(imaginary) {}
    double real, imaginary;
};

// The compiler must assume that this reads and changes every object.
static void observe(void *objects) { asm volatile("" : : "r"(objects) : "memory"); }

static int shuffled[OBJECTS];

template <class T, bool SHUFFLES> __attribute__((noinline)) static double nanoseconds_per_pair() {
    static T *objects[OBJECTS];
    auto started = std::chrono::steady_clock::now();
    for (int round = 0; round < ROUNDS; round++) {
        for (int i = 0; i < OBJECTS; i++) objects[i] = new T(round, i);
        observe(objects);
        for (int i = 0; i < OBJECTS; i++) delete objects[SHUFFLES ? shuffled[i] : i];
        observe(objects);
    }
    std::chrono::duration<double, std::nano> elapsed = std::chrono::steady_clock::now() - started;
    return elapsed.count() / ROUNDS / OBJECTS;
}

static double median(std::vector<double> samples) {
    std::sort(samples.begin(), samples.end());
    return samples[samples.size() / 2];
}

template <bool SHUFFLES> static void compare(const char *name) {
    std::vector<double> plain, pooled;
    for (int turn = 0; turn < TURNS; turn++) {
        plain.push_back(nanoseconds_per_pair<Plain, SHUFFLES>());
        pooled.push_back(nanoseconds_per_pair<Complex, SHUFFLES>());
    }
    std::printf("ns per new and delete: default %.2f, pool %.2f\n", median(plain), median(pooled));
    std::printf("%s: %.1fx\n\n", name, median(plain) / median(pooled));
}

int main() {
    std::iota(shuffled, shuffled + OBJECTS, 0);
    std::shuffle(shuffled, shuffled + OBJECTS, std::mt19937(201));
    // The shuffled run comes last, because it leaves the allocators' free lists shuffled.
    compare<false>("pool speed-up");
    compare<true>("with shuffled deletes");
}

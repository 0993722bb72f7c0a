// Pooled<T>. run.sh requires that no memory at all is left at exit.
#include "pool.h"

#include <cstdint>
#include <cstring>
#include <memory>
#include <vector>

#include "check.h"

class Complex : public Pooled<Complex> {
public:
    explicit Complex(double real = 0) : real(real) {
        if (real < 0) throw 7;
    }
    double real, imaginary = 0;
};

struct Tiny : Pooled<Tiny> {
    char byte;
};

struct alignas(128) Aligned : Pooled<Aligned> {
    explicit Aligned(double value = 0) {
        if (value < 0) throw 7;
    }
};

struct Base : Pooled<Base> {
    virtual ~Base() = default;
};

struct Larger : Base {
    char more[100];
};

struct alignas(64) LargerAndAligned : Base {};

struct Point : Pooled<Point> {
    int x, y;
};

struct PooledToo : Base, Pooled<PooledToo> {
    using Pooled<PooledToo>::operator new;
    using Pooled<PooledToo>::operator delete;
    char more[100];
};

// Destroyed after main has returned, and before the pool is.
static std::unique_ptr<Complex> deleted_late;

template <class T, class Owner = T> static void objects_are_aligned_and_apart() {
    std::vector<T *> objects;
    for (int i = 0; i < 300; i++) objects.push_back(new T);
    for (T *object : objects) {
        auto address = reinterpret_cast<uintptr_t>(object);
        CHECK(address % alignof(T) == 0);
        for (T *other : objects) CHECK(other == object || reinterpret_cast<uintptr_t>(other) - address >= sizeof(T));
    }
    for (Owner *object : objects) delete object;
}

template <class T> static void a_throwing_constructor_returns_its_block() {
    T *object = new T;
    auto block = reinterpret_cast<uintptr_t>(object);
    delete object;
    for (bool nothrow : {false, true}) {
        try {
            CHECK(!(nothrow ? new (std::nothrow) T(-1) : new T(-1)));
        } catch (int) {
        }
        std::unique_ptr<T> next(new T);
        CHECK(reinterpret_cast<uintptr_t>(next.get()) == block);
    }
}

static void reuse_is_last_in_first_out() {
    std::vector<Complex *> objects;
    std::vector<uintptr_t> freed;
    for (int i = 0; i < 100; i++) objects.push_back(new Complex(i));
    for (int i = 0; i < 100; i++) {
        Complex *object = objects[i < 50 ? i : 50 + i * 7 % 50];
        freed.push_back(reinterpret_cast<uintptr_t>(object));
        delete object;
    }
    for (int i = 99; i >= 0; i--) CHECK(reinterpret_cast<uintptr_t>(objects[i] = new Complex) == freed[i]);
    for (Complex *object : objects) delete object;
}

int main() {
    static_assert(sizeof(Complex) == 2 * sizeof(double) && sizeof(Tiny) == 1, "the base is empty");
    objects_are_aligned_and_apart<Complex>();
    objects_are_aligned_and_apart<Tiny>();
    objects_are_aligned_and_apart<Aligned>();
    objects_are_aligned_and_apart<Larger, Base>();
    objects_are_aligned_and_apart<LargerAndAligned, Base>();
    objects_are_aligned_and_apart<PooledToo, Base>();
    CHECK(std::unique_ptr<Point>(new Point{{}, 1, 2})->y == 2);
    a_throwing_constructor_returns_its_block<Complex>();
    a_throwing_constructor_returns_its_block<Aligned>();
    reuse_is_last_in_first_out();

    alignas(Complex) char place[sizeof(Complex)];
    CHECK((new (place) Complex(3))->real == 3);
    delete[] new Complex[5];
    deleted_late.reset(new Complex);
    Complex *volatile never_deleted = new Complex;
    CHECK(never_deleted->imaginary == 0);
}

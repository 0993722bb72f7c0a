// A user's last store to an object must not move behind the link that the pool then puts there.
#include "check.h"
#include "pool.h"

struct Account : Pooled<Account> {
    long total, id;
};

__attribute__((noinline)) static void settle(Account *account, Account *closing, int rounds) {
    for (int round = 0; round < rounds; round++) {
        account->total += round;
        if (round == rounds - 1) delete closing;
    }
}

__attribute__((noinline)) static void settle_in_c(memmanager_pool *pool, long *total, void *closing, int rounds) {
    for (int round = 0; round < rounds; round++) {
        *total += round;
        if (round == rounds - 1) memmanager_pool_free(pool, closing);
    }
}

int main(int count, char **) {
    Account *account = new Account(), *volatile same = account;
    settle(account, same, 9 + count);
    Account *volatile first = new Account, *volatile second = new Account;
    CHECK(first == same && second == first + 1);

    memmanager_pool pool = MEMMANAGER_POOL(16, 8);
    long *volatile total = static_cast<long *>(memmanager_pool_allocate(&pool));
    *total = 0;
    settle_in_c(&pool, total, total, 9 + count);
    CHECK(memmanager_pool_allocate(&pool) == total && memmanager_pool_allocate(&pool) == total + 16 / sizeof(long));
    memmanager_pool_destroy(&pool);
}

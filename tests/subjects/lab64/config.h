#define ALIGNMENT 16
#define MAX_HEAP_SIZE (1ull << 40) /* more than any machine has */

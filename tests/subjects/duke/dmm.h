/* As in the course: no guard around the size, a bool of its own, and no includes. */
#define MAX_HEAP_SIZE (1024 * 1024)
#define ALIGNMENT 8
typedef enum { false, true } bool;

bool dmalloc_init();
void *dmalloc(size_t size);
void dfree(void *region);

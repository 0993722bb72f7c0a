/* Stands in for a missing memlib.h. */
#include <stdint.h>
#include <unistd.h>

void *mem_sbrk(intptr_t), *mem_heap_lo(void), *mem_heap_hi(void);
void *mm_sbrk(intptr_t), *mm_heap_lo(void), *mm_heap_hi(void);
void *mem_map(size_t), mem_unmap(void *, size_t);
size_t mem_heapsize(void), mem_pagesize(void), mm_heapsize(void), mm_pagesize(void);
void *mem_memcpy(void *, const void *, size_t), *mem_memset(void *, int, size_t);
void *mm_memcpy(void *, const void *, size_t), *mm_memset(void *, int, size_t);

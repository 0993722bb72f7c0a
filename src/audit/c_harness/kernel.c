/* Stand-ins for what a kernel's allocator gets from the rest of its kernel. build/kernel.rs has the
 * linker define the kernel's names as these.
 */

/* A lock or a log. */
void audit_do_nothing(void) {}

#ifdef AUDIT_LINKER_HEAP
/* The memory at a symbol such as _heap_start. It is an array and not a mapping, because the linker
 * must know its address. Pages that are never touched cost nothing.
 */
__attribute__((aligned(4096), used)) char audit_linker_heap[AUDIT_LINKER_MARGIN + AUDIT_LINKER_HEAP_BYTES + AUDIT_LINKER_MARGIN];

__attribute__((constructor(101))) static void add_linker_heap(void) {
    /* Without this barrier, clang runs the constructor as it compiles, when the heap's size is still 0. */
    __asm__ volatile("" ::: "memory");
#ifdef AUDIT_LINKER_HEAP_ENDS
    size_t bytes = audit_heap_size();
#else
    size_t bytes = AUDIT_LINKER_HEAP_BYTES;
#endif
    span_add(&areas, audit_linker_heap + AUDIT_LINKER_MARGIN, bytes, AUDIT_LINKER, AUDIT_LINKER_MARGIN, AUDIT_LINKER_MARGIN);
}
#endif

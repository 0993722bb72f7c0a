/* Stands in for a missing debug_break.h. */
#define breakpoint() ((void)0)

#include <stdlib.h>

void *adapter_malloc(size_t size) { return malloc(size); }
void *adapter_realloc(void *region, size_t size) { return realloc(region, size); }
void adapter_free(void *region) { free(region); }

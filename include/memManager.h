/* The CMPT201 memory manager: best fit with boundary tags, in 64 KB. Link with -lmemManager.
 *
 * The manager keeps all of its state in the 65,536 bytes at myMemory, which are called the map. Save
 * them with fwrite and load them with fread. memMapMgr reads and writes the same files.
 *
 * Every call first checks the map, in time linear in the number of chunks. On a damaged map it
 * changes nothing, names the first fault on stderr, and fails. Not thread-safe.
 */
#ifndef MEMMANAGER_H
#define MEMMANAGER_H

#include <stdio.h>
#include <stdlib.h>

#ifdef __cplusplus
extern "C" {
#endif

#define MAX_TOTAL_MEMORY 65536

/* A relative pointer: a region's data is at myMemory + RELP. */
typedef unsigned short RELP;

/* The map. It is static storage: do not pass it to free. */
extern char *myMemory;

/* Makes a new, empty map. The three names do the same.
 * Pre:  none; it may be called again.
 * Post: myMemory is a new map, with one free chunk of 65,464 bytes. Earlier regions are gone.
 * Cost: clears 64 KB.
 */
void initializeMemory(void);
void initialize_myMemory(void);
void initializeMem(void);

#ifdef MEMMANAGER_POINTERS

/* As the RELP forms below, but on real pointers. These are aligned to 4, a failure is NULL, and
 * myFree(NULL) does nothing.
 */
void *memmanager_pointer_malloc(size_t size);
void memmanager_pointer_free(void *region);
#define myMalloc memmanager_pointer_malloc
#define myFree memmanager_pointer_free

#else

/* Allocates by best fit.
 * size:   the number of bytes, 1 to 65,460.
 * Result: the region, or 0 if size is 0, no free chunk is large enough, or the map is damaged.
 * Pre:    initializeMemory was called, or a map was read into myMemory.
 * Post:   the region is all zeros. After a failure, nothing has changed.
 * Cost:   the check, and clearing the region.
 */
RELP myMalloc(size_t size);

/* Frees a region, and merges it with free neighbours.
 * region: a result of myMalloc.
 * Pre:    it is in use. If it is not, nothing changes, and stderr says why.
 * Post:   its bytes are cleared.
 * Cost:   the check, and clearing the merged chunk.
 */
void myFree(RELP region);

#endif

/* Prints "Status | Start | Block Size | End" to stdout, with a row for the user bytes of each chunk.
 * Pre: as for myMalloc. Post: the map is unchanged. Cost: linear in the number of chunks.
 */
void outputMemory(void);

/* Prints "Bin Size | Total Bins | Sum" to stdout: each bin's limit, its chunks, and their bytes.
 * Pre: as for myMalloc. Post: the map is unchanged. Cost: linear in the number of chunks.
 */
void outputBins(void);

#ifdef __cplusplus
}
#endif

#endif

/* A program with declarations of its own, which define myMemory. It allocates in the map in argv[1]. */
#include "check.h"

typedef unsigned short RELP;
char *myMemory;
void initializeMemory(void);
RELP myMalloc(size_t size);

int main(int argc, char **argv) {
    CHECK(argc == 2);
    FILE *file = fopen(argv[1], "r+b");
    initializeMemory();
    CHECK(file && fread(myMemory, 1, 65536, file) == 65536);
    printf("%d\n", myMalloc(50));
    rewind(file);
    CHECK(fwrite(myMemory, 1, 65536, file) == 65536);
    return fclose(file);
}

/* As in the course, the header defines myMemory. */
typedef unsigned short RELP;
char *myMemory;

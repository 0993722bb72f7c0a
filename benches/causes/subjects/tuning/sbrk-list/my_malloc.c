/*
 * One list of all blocks, used and free, on top of sbrk. It takes the best
 * fit, and gives a free block at the end back to the system.
 */
#include <stdint.h>
#include <string.h>
#include <unistd.h>

#define LARGEST ((size_t)1 << 30)

struct chunk {
	size_t size;
	int free;
	struct chunk *next;
	struct chunk *prev;
};

static struct chunk *head;
static struct chunk *tail;

static size_t align16(size_t n)
{
	return (n + 15) & ~(size_t)15;
}

static struct chunk *best_fit(size_t size)
{
	struct chunk *best = NULL;
	struct chunk *c;

	for (c = head; c; c = c->next) {
		if (!c->free || c->size < size)
			continue;
		if (!best || c->size < best->size)
			best = c;
	}
	return best;
}

static struct chunk *request_space(size_t size)
{
	struct chunk *c = sbrk(sizeof(struct chunk) + size);

	if (c == (void *)-1)
		return NULL;
	c->size = size;
	c->next = NULL;
	c->prev = tail;
	if (tail)
		tail->next = c;
	else
		head = c;
	tail = c;
	return c;
}

static void split(struct chunk *c, size_t size)
{
	struct chunk *rest;

	if (c->size < size + sizeof(struct chunk) + 16)
		return;
	rest = (struct chunk *)((char *)(c + 1) + size);
	rest->size = c->size - size - sizeof(struct chunk);
	rest->free = 1;
	rest->next = c->next;
	rest->prev = c;
	if (rest->next)
		rest->next->prev = rest;
	else
		tail = rest;
	c->next = rest;
	c->size = size;
}

/* Joins a chunk with the one after it. */
static void fuse(struct chunk *c)
{
	struct chunk *gone = c->next;

	c->size += sizeof(struct chunk) + gone->size;
	c->next = gone->next;
	if (c->next)
		c->next->prev = c;
	else
		tail = c;
}

void *my_malloc(size_t size)
{
	struct chunk *c;

	if (size == 0 || size > LARGEST)
		return NULL;
	size = align16(size);

	c = best_fit(size);
	if (c)
		split(c, size);
	else
		c = request_space(size);
	if (!c)
		return NULL;
	c->free = 0;
	return c + 1;
}

void my_free(void *ptr)
{
	struct chunk *c;

	if (!ptr)
		return;
	c = (struct chunk *)ptr - 1;
	c->free = 1;
	if (c->next && c->next->free)
		fuse(c);
	if (c->prev && c->prev->free) {
		c = c->prev;
		fuse(c);
	}

	/* The last chunk goes back to the system. */
	if (c == tail) {
		tail = c->prev;
		if (tail)
			tail->next = NULL;
		else
			head = NULL;
		brk(c);
	}
}

void *my_calloc(size_t count, size_t each)
{
	size_t total;
	void *ptr;

	if (each != 0 && count > SIZE_MAX / each)
		return NULL;
	total = count * each;
	ptr = my_malloc(total);
	if (ptr)
		memset(ptr, 0, total);
	return ptr;
}

void *my_realloc(void *ptr, size_t size)
{
	struct chunk *c;
	void *copy;

	if (!ptr)
		return my_malloc(size);
	if (size == 0) {
		my_free(ptr);
		return NULL;
	}

	c = (struct chunk *)ptr - 1;
	if (c->size >= size)
		return ptr;
	copy = my_malloc(size);
	if (!copy)
		return NULL;
	memcpy(copy, ptr, c->size);
	my_free(ptr);
	return copy;
}

CFLAGS = -Wall -O2 -m32

all:
	false

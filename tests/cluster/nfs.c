/* Preloaded, this makes every folder behave like an NFS mount with no lock daemon.

   It reports NFS's type. Any rank but the first opens the file $STALE in place of $OUTPUT, as a
   node does that remembers what the name once meant, until it has itself created a file, which
   makes a real client look again. And a rank that opens a draft to write holds the name
   "<draft>.open", so that a second writer at the same time fails. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "no_locks.c"

static int has_looked_again, writer = -1;
static char mark[PATH_MAX];

int statfs(const char *path, struct statfs *facts) {
    int failed = ((int (*)(const char *, struct statfs *))dlsym(RTLD_NEXT, "statfs"))(path, facts);
    if (!failed && !strncmp(path, getenv("MOUNT"), strlen(getenv("MOUNT"))))
        facts->f_type = 0x6969;
    return failed;
}

int open(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int mode = va_arg(rest, int);
    va_end(rest);
    const char *rank = getenv("PMI_RANK") ?: getenv("OMPI_COMM_WORLD_RANK") ?: "0";
    const char *stale = getenv("STALE"), *end = path + strlen(path);
    int is_draft = end - path > 4 && !strcmp(end - 4, ".tmp");

    has_looked_again |= is_draft && flags & O_CREAT;
    if (stale && atoi(rank) && !has_looked_again && !strcmp(path, getenv("OUTPUT")))
        path = stale;
    int takes_turn = is_draft && (flags & O_ACCMODE) == O_WRONLY && !(flags & O_CREAT);
    if (takes_turn) {
        snprintf(mark, sizeof mark, "%s.open", path);
        if (mkdir(mark, 0700))
            return -1;
        usleep(2000);
    }
    int file = ((int (*)(const char *, int, ...))dlsym(RTLD_NEXT, "open"))(path, flags, mode);
    writer = takes_turn ? file : writer;
    return file;
}

int open64(const char *path, int flags, ...) __attribute__((alias("open")));

int close(int file) {
    if (file == writer)
        writer = rmdir(mark) - 1;
    return ((int (*)(int))dlsym(RTLD_NEXT, "close"))(file);
}

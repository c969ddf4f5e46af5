/* Preloaded, this takes the place of MPI_Isend, as a profiler or a site's own library would.
   On the second rank, the hundredth message with any content fails. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdlib.h>

typedef int Send(void *, int, void *, int, int, void *, void *);

int MPI_Isend(void *data, int count, void *type, int to, int tag, void *comm, void *request) {
    static int sent;
    const char *rank = getenv("PMI_RANK") ?: getenv("OMPI_COMM_WORLD_RANK");
    if (count && atoi(rank) == 1 && ++sent == 100)
        return atoi(getenv("CODE"));
    Send *send = dlsym(dlopen(getenv("MODULE"), RTLD_NOW), "PMPI_Isend");
    return send(data, count, type, to, tag, comm, request);
}

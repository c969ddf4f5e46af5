"""From points to a plan: engines, replicas, schedules and teams. It needs no MPI and no kernels."""

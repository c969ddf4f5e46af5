# The memory of a tagged free particle, at most two in a cavity.
model:
  nmax: 2
lattice:
  shape: [1000]
  boundary: periodic
loading: 1
measure: tracer
run:
  time: 2000

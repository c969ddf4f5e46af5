# The memory of a tagged free particle in nearly full cavities.
model:
  nmax: 13
lattice:
  shape: [1000]
  boundary: periodic
loading: 11
measure: tracer
run:
  time: 200

# Dt of repelling particles.
model:
  nmax: 13
  f: 0.2*n**2
lattice:
  shape: [20]
loading: [1, 2, 4, 6, 8, 10, 11, 12]
measure: transport
run:
  replicas: 64

# Ds of repelling particles with short-range rates.
model:
  nmax: 13
  f: 0.2*n**2
  c: 1
lattice:
  shape: [50]
loading: [1, 2, 4, 6, 8, 10, 11, 12]
measure: self
run:
  engine: event  # one chain is enough at most loadings, and soon warms up
  replicas: 1

# Ds of repelling particles; sharp enough for the close-up of figure 16.
model:
  nmax: 13
  f: 0.2*n**2
lattice:
  shape: [50]
loading: [1, 2, 4, 6, 8, 10, 11, 12]
measure: self
run:
  precision: 0.002
  replicas: 64

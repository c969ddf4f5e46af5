# Ds of repelling particles on a square and a cubic lattice.
model:
  nmax: 13
  f: 0.2*n**2
lattice:
  shape: [15, 12]
loading: [2, 4, 6, 8, 10, 12]
measure: self
sweep:
  lattice.shape: [[15, 12], [15, 6, 6]]
run:
  precision: 0.002
  replicas: 64

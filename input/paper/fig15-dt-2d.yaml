# Dt of clustering particles on a square lattice.
model:
  nmax: 13
  f: -0.2*n**2
lattice:
  shape: [15, 12]
loading: [2, 6, 10]
measure: collective  # a gradient is too noisy where particles cluster

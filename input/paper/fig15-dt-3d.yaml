# Dt of clustering particles on a cubic lattice.
model:
  nmax: 13
  f: -0.2*n**2
lattice:
  shape: [15, 6, 6]
loading: [4, 6, 8]
measure: collective  # a gradient is too noisy where particles cluster

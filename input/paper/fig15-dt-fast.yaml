# Dt of clustering particles that hop ten times as fast across the gradient.
model:
  nmax: 13
  f: -0.2*n**2
lattice:
  shape: [15, 6, 6]
  anisotropy: [1, 10, 10]
loading: 6
measure: collective  # a gradient is too noisy where particles cluster

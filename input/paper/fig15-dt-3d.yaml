# Dt of clustering particles on a cubic lattice.
model:
  nmax: 13
  f: -0.2*n**2
lattice:
  shape: [15, 6, 6]
loading: [2, 4, 6, 8, 10]
measure: transport  # on a wide lattice a gradient is the cheaper way
run:
  precision: 0.02

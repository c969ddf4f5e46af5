# Ds and Dt inside a large crystal: periodic lattices of three sizes, extrapolated to no end.
model:
  nmax: 13
  f: -0.1*n**2
lattice:
  boundary: periodic
loading: [3, 9]
measure: [tracer, drift]  # Ds from tagged particles, Dt from a weak uniform field
sweep:
  lattice.shape: [[4, 4, 4], [6, 6, 6], [16, 16, 16]]
run:
  precision: 0.003

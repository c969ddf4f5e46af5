# What tiles of the shared clock do to Ds, in the worst case, on a square lattice.
model:
  nmax: 1
lattice:
  shape: [15, 16]
loading: 0.8
measure: self
sweep:
  lattice.anisotropy: [[1, 1], [1, 0.1]]
  run.tile: [[2, 2], [4, 4], [8, 8], [16, 16]]  # the last is the whole lattice: exact
run:
  precision: 0.001

# A sweep over the length of a chain, which the analysis extrapolates to an infinite one.
model:
  nmax: 13
  f: -0.2*n**2
lattice:
  shape: [10]
loading: 10.4
measure: self
sweep:
  lattice.shape: [[10], [15], [20], [30], [50]]
run:
  precision: 0.002

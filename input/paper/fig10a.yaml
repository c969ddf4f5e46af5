# Ds of clustering particles against the length of the chain.
model:
  nmax: 13
  f: -0.2*n**2
lattice:
  shape: [1]
loading: 10.4
measure: self
sweep:
  lattice.shape: [[1], [2], [3], [5], [7], [10], [15], [20], [30], [50], [100]]
run:
  precision: 0.002
  replicas: 256

# Dt of clustering particles that hop ten times as fast across the gradient.
model:
  nmax: 13
  f: -0.2*n**2
lattice:
  shape: [15, 6, 6]
  anisotropy: [1, 10, 10]
loading: 6
measure: transport  # on a wide lattice a gradient is the cheaper way
transport:
  delta: 1          # raises Dt by about 1 %, which the results give as delta_bias
run:
  precision: 0.02
  replicas: 256

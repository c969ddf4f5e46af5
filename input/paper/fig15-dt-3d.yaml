# Dt of clustering particles on a cubic lattice.
model:
  nmax: 13
  f: -0.2*n**2
lattice:
  shape: [15, 6, 6]
loading: [4, 6, 8]
measure: transport  # on a wide lattice a gradient is the cheaper way
transport:
  delta: 1          # raises Dt by about 1 %, which the results give as delta_bias
run:
  precision: 0.02
  replicas: 256

# How far Ds of repelling particles lies under mean field at loading 6, which the paper puts at 2.6 %.
model:
  nmax: 13
  f: 0.2*n**2
lattice:
  shape: [50]
loading: 6
measure: self
run:
  precision: 0.0007

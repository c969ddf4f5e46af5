# Methanol in ZIF-8 on its true net, where each cage has eight windows.
model:
  nmax: 13
  f: 0.000642*n**2 - 0.0083*n**3  # from arXiv:1410.3360
lattice:
  net: ZIF-8
  shape: [8, 8, 8]  # in cells, of two cages each
  boundary: periodic
loading: [2, 4, 6, 8, 10, 12]
measure: [tracer, drift]

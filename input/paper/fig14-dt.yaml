# Dt and Dms for a tabulated f(n) that favours six particles a cavity.
model:
  nmax: 13
  f: [0, 0, 0, 0, -0.2, -0.6, -4, -0.6, -0.2, 0, 0, 0, 0, 0]
lattice:
  shape: [50]
loading: [2, 4, 6, 7, 8, 9, 10, 12]
measure: collective  # a gradient would have to be very small near loading 6

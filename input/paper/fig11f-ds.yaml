# Ds of methanol in ZIF-8, with both rate laws.
model:
  nmax: 13
  f: 0.000642*n**2 - 0.0083*n**3
lattice:
  shape: [50]
loading: [2, 4, 6, 8, 10, 12]
measure: self
sweep:
  model.c: [1, 0.5]
run:
  replicas: 64

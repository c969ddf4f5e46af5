# The diffusion matrices of two guests, one of them five times as quick, as their shares change.
model:
  species: [fast, slow]
  nmax: 4
  f: -0.1*n**2 + 0.1*n1*n2  # n1 and n2 are the counts of the two, and n is their sum
  nu: [1, 0.2]
lattice:
  shape: [8, 8, 8]
  boundary: periodic
loading: 3
sweep:
  composition.fast: [0.125, 0.25, 0.5, 0.75, 0.875]
measure: [collective, tracer]

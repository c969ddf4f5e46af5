# Ds and Dt of free particles, at most two in a cavity.
model:
  nmax: 2
lattice:
  shape: [50]
loading: {from: 0.25, to: 1.75, steps: 7}
measure: [self, transport]

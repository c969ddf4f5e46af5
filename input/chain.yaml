# The smallest useful input: a chain of cavities that hold two particles each.
model:
  nmax: 2
lattice:
  shape: [20]
loading: {from: 0.25, to: 1.75, steps: 7}

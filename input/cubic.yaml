# Clustering particles on a cubic lattice: Ds and Dt beside mean field.
model:
  nmax: 13
  f: -0.2*n**2
lattice:
  shape: [15, 6, 6]
loading: [2, 6.5, 10.4]

# Ds and Dt of clustering particles on a cubic lattice, beside mean field.
model:
  nmax: 13          # the most particles in one cavity
  f: -0.1*n**2      # their free energy in kT; a concave f makes them cluster
lattice:
  shape: [15, 6, 6] # between two reservoirs along x, periodic along y and z
loading: [4, 6.5, 9]
measure: [self, transport]
run:
  precision: 0.01   # stop at this relative standard error

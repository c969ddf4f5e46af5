# The memory and the neighbours (figure 13) of a repelling and of a clustering particle.
model:
  nmax: 13
lattice:
  shape: [1000]
  boundary: periodic
loading: 6
measure: tracer
sweep:
  model.f: [0.2*n**2, -0.2*n**2]
run:
  time: 500

# Tagged particles and collective motion on a periodic lattice: why Ds departs from mean field.
model:
  nmax: 2
lattice:
  shape: [16, 16]
  boundary: periodic
loading: [0.5, 1, 1.5]
measure: [tracer, collective]

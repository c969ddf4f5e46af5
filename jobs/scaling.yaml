# What jobs/scaling.py runs by default: a few seconds on one core.
# For many ranks, make the lattice longer, and the time too.
model:
  nmax: 13
  f: -0.2*n**2
lattice:
  shape: [256, 256, 256]
  boundary: periodic
loading: 6.5
measure: [occupancy]
run:
  time: 20      # a fixed time, so that all runs do the same work for each cavity
  warmup: 0     # only the measured time counts

model: {nmax: 3, f: -0.3*n**2}
lattice:
  net: bcc
  shape: [4, 3, 3]
  boundary: crystal
  crystal: sphere
  surface: {rate: 0.5, blocked: 0.2}
  blocked: 0.1
loading: 1
measure: [uptake, exchange, occupancy]
uptake: {repetitions: 4}
exchange: {repetitions: 4}
sweep: {run.engine: [vector, event]}
run: {time: 4, replicas: 2}

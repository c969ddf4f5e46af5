model: {species: [A, B], nmax: 2, f: 0.2*n1*n2, nu: [1, 0.5]}
lattice: {shape: [2, 2], boundary: periodic}
loading: {A: 0.75, B: 0.5}
measure: [drift, tracer, collective]
tracer: {particles: 1, memory: 2}
sweep: {run.engine: [vector, event]}
run: {time: 200, replicas: 8}

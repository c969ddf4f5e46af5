model: {species: [A, B], nmax: [3, 2], f: 0.2*n1*n2, nu: [1, 0.5]}
lattice: {shape: [3, 2], boundary: periodic}
loading: {A: 1, B: 0.5}
measure: [tracer, drift, collective]
tracer: {particles: 2}
sweep: {run.engine: [vector, event]}
run: {time: 200, replicas: 2}

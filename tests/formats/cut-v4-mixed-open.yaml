model: {species: [A, B], nmax: 2, f: 0.2*n1*n2, nu: [1, 0.5]}
lattice: {shape: [3]}
transport: {loadings: [{A: 1, B: 0.25}, {A: 0.25, B: 0.5}]}
measure: [self, transport, collective, uptake, exchange, occupancy]
uptake: {repetitions: 4}
exchange: {repetitions: 4}
sweep: {run.engine: [vector, event]}
run: {time: 40, replicas: 8}

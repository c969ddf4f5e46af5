model: {species: [A, B], nmax: 2, f: 0.2*n1*n2, nu: [1, 0.5]}
lattice: {shape: [3, 3], boundary: crystal, surface: {rate: 0.5}}
loading: {A: 0.75, B: 0.5}
measure: [uptake, exchange, occupancy]
uptake: {repetitions: 4}
exchange: {repetitions: 4}
run: {time: 16, replicas: 32, engine: event}

model: {nmax: 3, f: -0.3*n**2}
lattice: {shape: [3, 2]}
loading: 1.5
measure: [self, transport, collective]
sweep: {run.engine: [vector, event]}
run: {time: 200, replicas: 8}

model: {nmax: 2, f: 0.2*n**2}
lattice: {shape: [3, 2], boundary: periodic}
loading: 1
measure: [occupancy, tracer, drift, collective]
tracer: {particles: 2}
sweep: {run.engine: [vector, event]}
run: {time: 20, replicas: 8}

model: {nmax: 2, f: -0.3*n**2}
lattice: {net: honeycomb, shape: [3, 2], boundary: periodic, blocked: 0.1}
loading: 1
measure: [drift, tracer]
tracer: {memory: 2}
sweep: {run.engine: [vector, event]}
run: {time: 200, replicas: 2}

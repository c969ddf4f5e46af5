model: {nmax: 2, f: -0.3*n**2}
lattice: {net: honeycomb, shape: [2, 2], boundary: periodic}
loading: 1
measure: [drift, tracer]
drift: {self: true}
tracer: {memory: 2}
run: {time: 100, replicas: 2, engine: vector}

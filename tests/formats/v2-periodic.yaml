model: {nmax: 3, f: -0.3*n**2}
lattice: {shape: [4, 3], boundary: periodic}
loading: 1.5
measure: [tracer, drift]
tracer: {particles: 5}
drift: {direction: y}
sweep: {run.engine: [vector, event]}
run: {time: 40, replicas: 2}

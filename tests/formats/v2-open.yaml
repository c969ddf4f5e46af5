model: {nmax: 3, f: -0.3*n**2}
lattice: {shape: [4, 2]}
loading: 1.5
measure: [transport, collective]
sweep: {run.engine: [vector, event]}
run: {time: 4, replicas: 2}

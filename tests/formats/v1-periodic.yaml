model: {nmax: 3, f: -0.3*n**2}
lattice: {shape: [4, 3], boundary: periodic}
loading: 1.5
measure: [tracer]
run: {time: 40, replicas: 2}

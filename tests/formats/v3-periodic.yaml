model: {nmax: 3, f: -0.3*n**2}
lattice: {net: MFI, rates: {zigzag: 0.5}, shape: [2, 2, 1], boundary: periodic}
loading: 1.5
measure: [tracer, drift]
tracer: {particles: 5}
drift: {direction: z}
sweep: {run.engine: [vector, event]}
run: {time: 40, replicas: 2}

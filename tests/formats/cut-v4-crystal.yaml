model: {nmax: 2, f: -0.3*n**2}
lattice: {shape: [4, 4], boundary: crystal, crystal: sphere}
loading: 1
measure: [uptake, exchange]
uptake: {repetitions: 4}
exchange: {repetitions: 4}
sweep: {run.engine: [vector, event]}
run: {time: 12, replicas: 2}

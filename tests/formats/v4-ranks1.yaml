model: {nmax: 2}
lattice: {shape: [8]}
loading: 1
measure: [self]
run: {time: 100, replicas: 1, slabs: 1}

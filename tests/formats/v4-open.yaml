model: {species: [A, B], nmax: 2, f: {A: -0.2*n**2, B: 0}, henry: [2 1/bar, 1 1/bar]}
lattice: {shape: [3, 2]}
transport: {pressures: [{A: 1 bar, B: 1 bar}, 0 bar]}
measure: [transport, self, uptake]
uptake: {repetitions: 4}
snapshots: [1]
run: {time: 40, replicas: 2}

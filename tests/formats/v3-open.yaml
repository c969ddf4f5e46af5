model:
  types: {cage: {nmax: 3, f: -0.3*n**2}, pocket: {nmax: 1, f: -n}}
lattice:
  net:
    cell: [[1.5, 0], [0.4, 1.1]]
    cavities: [{at: [0, 0], type: cage}, {at: [0.6, 0.25], type: pocket}]
    windows:
      - {from: 0, to: 1}
      - {from: 1, to: 0, cell: [1, 0], rate: 0.5}
      - {from: 1, to: 0, cell: [1, 1], rate: 2}
      - {from: 0, to: 0, cell: [0, 1], rate: 0.3}
  shape: [4, 3]
loading: 1
measure: [self, transport, collective, uptake, occupancy]
sweep: {run.engine: [vector, event]}
run: {time: 40, replicas: 2}

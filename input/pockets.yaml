# A net that is spelt out: cages in a row, each with a small side pocket.
model:
  types:
    cage: {nmax: 4, f: 0.1*n**2}
    pocket: {nmax: 1, f: -3*n}  # it binds 3 kT more strongly
lattice:
  net:
    cell: [[1, 0], [0, 1.5]]  # one edge a row
    cavities:  # in fractions of the edges; numbered from 0
      - {at: [0.5, 0.2], type: cage}
      - {at: [0.5, 0.6], type: pocket}
    windows:  # each once; `to` lies in that cell
      - {from: 0, to: 0, cell: [1, 0]}
      - {from: 0, to: 1, rate: 0.3}
      - {from: 1, to: 0, cell: [0, 1], rate: 0.05, name: neck}
  shape: [12, 4]
loading: [0.25, 0.5, 1, 2]

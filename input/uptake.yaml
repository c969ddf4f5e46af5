# An empty crystal fills after a step in the reservoirs; with snapshots for ParaView.
model:
  nmax: 13
  f: -0.1*n**2
lattice:
  shape: [12, 4, 4]
loading: 8
measure: uptake
uptake:
  from: 0
snapshots: [10, 50, 200]

# A lattice of 17 million cavities, which all ranks share in slabs; made for batch jobs.
model:
  nmax: 13
  f: -0.2*n**2
lattice:
  shape: [256, 256, 256]
loading: 6.5
measure: self
run:
  precision: 0.002
  checkpoint: 600   # seconds

# A fast, weakly held guest fills a crystal first, and a slow, strongly held one drives it out.
model:
  species: [fast, slow]
  nmax: 2
  nu: [1, 0.02]
  henry: [1 1/bar, 5 1/bar]
lattice:
  shape: [14, 14, 14]
  boundary: crystal
  crystal: sphere
pressure: {fast: 1 bar, slow: 1 bar}
measure: uptake
uptake: {repetitions: 8}

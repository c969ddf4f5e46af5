# Methanol enters a round crystal of ZIF-8, 34 nm across, through a barrier on its surface.
model:
  nmax: 13
  f: 0.000642*n**2 - 0.0083*n**3  # from arXiv:1410.3360
  diffusivity: 1e-11 m^2/s  # at vanishing loading; it sets only the scale of time
lattice:
  net: ZIF-8
  shape: [20, 20, 20]  # in cells of 1.7 nm, with two cages each
  boundary: crystal
  crystal: sphere
  surface: {rate: 0.3}
loading: 10  # the gas would fill the empty crystal to this many molecules a cage
measure: uptake
uptake: {repetitions: 4}

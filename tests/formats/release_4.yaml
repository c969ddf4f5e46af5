# The inputs of release_4.py. Never adapt them. Between them they give every key of that release.

chain:
  model: {nmax: 2, f: -0.3*n**2, c: 0.5, window: 0.1, nu: 2}
  lattice: {boundary: reservoirs, anisotropy: [1, 1, 1], spacing: 1}
  loading: [1]
  measure: [self, transport, collective, occupancy]
  transport: {delta: auto}
  snapshots: [1]
  sweep: {lattice.shape: [[2], [3], [4]]}
  run:
    {seed: 2, precision: 0.05, time: 3000, warmup: 5, walltime: 1h, checkpoint: 600,
     engine: vector, replicas: 64, tile: auto, slabs: 1}
ring:
  model: &pure {nmax: 2, rates: [[0, 0, 0], [1, 2, 0], [0.5, 1.5, 0]]}
  lattice: {boundary: periodic}
  loading: 1
  measure: [tracer, drift, collective]
  drift: {direction: y, strength: 0.3, self: true}
  tracer: {memory: 3, particles: 2}
  sweep: {lattice.shape: [[2, 2], [3, 3], [4, 4]]}
  run: &brief {time: 300, replicas: 32}
membrane:
  model:
    nmax: 2
    energy_unit: kJ/mol
    f: [0, 0, 1]
    henry: 4 1/bar
    heat_of_adsorption: 25 kJ/mol
    diffusivity: 1.3e-11 m^2/s
    activation_energy: 18 kJ/mol
    reference_temperature: 300 K
    temperature: 310 K
  lattice: {net: LTA, shape: [3, 1, 1], cavity_mass: 1440 g/mol}
  measure: [transport, self]
  transport: {pressures: [1 bar, 0.1 bar]}
  run: {time: 2e-5, replicas: 32}
window:
  model:
    nmax: 2
    transition_state:
      {mass: 32 g/mol, temperature: 300 K, window_area: 9 A^2, cavity_volume: 0.8 nm^3, barrier: 8 kT}
  lattice: {shape: [2, 2], spacing: 1.2 nm, blocked: 0.3, seed: 2}
  measure: [transport, collective]
  transport: {loadings: [1.5, 0.5]}
  sweep: {model.transition_state.temperature: [290 K, 305 K, 320 K]}
  run: {time: 7e-5, replicas: 32}
pockets:
  model: {types: {cage: {nmax: 2, f: -0.3*n**2}, pocket: {nmax: 1, f: -n}}}
  lattice:
    net: &pockets
      name: pockets
      cell: [[1.5, 0], [0.4, 1.1]]
      cavities: [{at: [0, 0], type: cage}, {at: [0.6, 0.25], type: pocket}]
      windows:
        - {from: 0, to: 1, name: narrow}
        - {from: 1, to: 0, cell: [1, 0], rate: 0.5}
        - {from: 0, to: 0, cell: [0, 1]}
    rates: {narrow: 0.7}
    shape: [2, 2]
    boundary: periodic
  loading: 1
  measure: [tracer, drift, occupancy]
  sweep: {model.nu: [1, 2]}
  run: *brief
crystal:
  model: *pure
  lattice:
    {shape: [5, 5], boundary: crystal, crystal: sphere, surface: {rate: 0.3, blocked: 0.1},
     blocked: 0.05, seed: 2}
  loading: 1
  measure: [uptake, exchange]
  uptake: {from: 0.2, repetitions: 8}
  exchange: &eight {repetitions: 8}
  run: &step {engine: event, replicas: 64}
sheet:
  model: *pure
  lattice: {shape: [3], surface: {rate: 0.3}}
  loading: 1
  measure: [uptake, exchange]
  uptake: *eight
  exchange: *eight
  run: *step

mixed-membrane:
  model: &warm
    species: [A, B]
    nmax: 2
    f: {A: -0.2*n**2, B: 0}
    diffusivity: [1.3e-11 m^2/s, 0.6e-11 m^2/s]
    henry: {A: 1.5 1/bar, B: 0.8 1/bar}
    heat_of_adsorption: [25 kJ/mol, 15 kJ/mol]
    activation_energy: [18 kJ/mol, 12 kJ/mol]
    reference_temperature: 300 K
    temperature: 300 K
  lattice: {shape: [2], spacing: 1.2 nm, cavity_mass: 1440 g/mol}
  measure: [transport, occupancy]
  transport: {pressures: [{A: 1 bar, B: 2 bar}, 0 bar]}
  run: {time: 3e-5, replicas: 32}
mixed-warm:
  model: *warm
  lattice: {shape: [2], spacing: 1.2 nm}
  loading: {A: 0.5, B: 0.5}
  measure: [self, collective]
  sweep: {model.temperature: [290 K, 305 K, 320 K]}
  run: {time: 3e-5, replicas: 32}
mixed-ring:
  model: &mixed {species: [A, B], nmax: 2, f: 0.2*n1*n2, nu: [1, 0.5]}
  lattice: {boundary: periodic}
  loading: 1
  composition: {A: 0.5, B: 0.5}
  measure: [tracer, drift, collective]
  tracer: {memory: 3}
  sweep: {lattice.shape: [[2], [4], [6]]}
  run: *brief
mixed-pockets:
  model:
    species: [A, B]
    types: {cage: {nmax: 2, f: 0.2*n1*n2}, pocket: {nmax: 1, f: -n1 - 0.3*n2}}
  lattice: {net: *pockets, shape: [2, 2], boundary: periodic, blocked: 0.1}
  loading: [{A: 0.25, B: 0.125}, {A: 0.5, B: 0.125}]
  measure: [tracer, drift, occupancy]
  run: *brief
mixed-crystal:
  model: {species: [A, B], nmax: 2, nu: [1, 0.1], henry: [1.5 1/bar, 6 1/bar]}
  lattice: {shape: [2, 2], boundary: crystal}
  pressure: 2 bar
  composition: {A: 0.5, B: 0.5}
  measure: [uptake, exchange]
  uptake: {from: {A: 0.05}, repetitions: 8}
  exchange: *eight
  run: *step

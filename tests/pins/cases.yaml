# Tiny inputs, named measure-engine-boundary-guests-feature. A name sets
# nothing: it is there for `pytest -k`. Only cases named "precision" stop by their errors.

self-vector-reservoirs-pure:
  model: &pure {nmax: 3, f: -0.3*n**2}
  lattice: &chain {shape: [3]}
  loading: 1.3
  measure: self
  run: &vector {engine: vector, time: 300, replicas: 8}
self-event-reservoirs-pure-rates:
  model: {nmax: 2, rates: [[0, 0, 0], [1, 2, 0], [0.5, 1.5, 0]], nu: 1.7}
  lattice: {shape: [2, 2], anisotropy: [1, 0.4, 1]}
  loading: 0.9
  measure: self
  run: &event {engine: event, time: 300, replicas: 4}
self-vector-reservoirs-mixed:
  model: &mixed {species: [A, B], nmax: 2, f: 0.2*n1*n2 - 0.15*n1**2, nu: [1, 0.45]}
  lattice: *chain
  loading: &both {A: 0.7, B: 0.45}
  measure: self
  run: *vector
self-event-reservoirs-mixed-barrier:
  model: *mixed
  lattice: {shape: [3], surface: {rate: 0.3}}
  loading: *both
  measure: self
  run: *event
self-transport-auto-reservoirs-pure-precision:
  model: *pure
  lattice: {shape: [5, 2]}
  loading: [0.7, 2.1]
  run: {precision: 0.03}

transport-vector-reservoirs-pure-window-deltaauto:
  model: {nmax: 3, f: -0.3*n**2, c: 0.8, window: 0.15*(n + m)}
  lattice: {shape: [4]}
  loading: 1.3
  measure: transport
  run: *vector
transport-event-reservoirs-pure-deltagiven-barrier:
  model: *pure
  lattice: {shape: [2, 2], surface: {rate: 0.3}}
  loading: 1.3
  measure: transport
  transport: {delta: 0.6}
  run: *event
transport-vector-reservoirs-pure-si-pressures:
  model:
    nmax: 3
    energy_unit: kJ/mol
    f: 0.4*n*(n-1)
    henry: 4 1/bar
    heat_of_adsorption: 25 kJ/mol
    diffusivity: 1.3e-11 m^2/s
    activation_energy: 18 kJ/mol
    reference_temperature: 300 K
  lattice: {net: LTA, shape: [3, 1, 1]}
  measure: transport
  transport: {pressures: [1 bar, 0.1 bar]}
  sweep: {model.temperature: [290 K, 305 K, 320 K]}
  run: {engine: vector, time: 2e-5, replicas: 8}
transport-vector-reservoirs-mixed-vacuum-si:
  model:
    species: [CO2, CH4]
    nmax: 2
    diffusivity: [1.3e-11 m^2/s, 0.6e-11 m^2/s]
    henry: [1.5 1/bar, 0.3 1/bar]
  lattice: {shape: [3], spacing: 1.2 nm}
  transport: {pressures: [{CO2: 1 bar, CH4: 2 bar}, 0 bar]}
  run: {engine: vector, time: 3e-5, replicas: 8}
transport-event-reservoirs-mixed:
  model: *mixed
  lattice: {shape: [2, 2]}
  transport: {loadings: [{A: 1.1, B: 0.2}, {A: 0.3, B: 0.7}]}
  run: *event
transport-self-collective-vector-reservoirs-pure-types:
  model: &typed {types: {cage: {nmax: 3, f: -0.3*n**2}, pocket: {nmax: 1, f: -n}}}
  lattice:
    net: &pockets
      cell: [[1.5, 0], [0.4, 1.1]]
      cavities: [{at: [0, 0], type: cage}, {at: [0.6, 0.25], type: pocket}]
      windows:
        - {from: 0, to: 1}
        - {from: 1, to: 0, cell: [1, 0], rate: 0.5}
        - {from: 1, to: 0, cell: [1, 1], rate: 2}
        - {from: 0, to: 0, cell: [0, 1], rate: 0.3}
    shape: [3, 1]
  loading: 0.9
  measure: [transport, self, collective]
  run: *vector
transport-self-event-reservoirs-pure-closed:
  model: *pure
  lattice: {shape: [5, 4], blocked: 0.25, surface: {blocked: 0.3}, seed: 3}
  loading: 1.3
  measure: [transport, self]
  run: *event
transport-vector-reservoirs-pure-unbounded-lengths:
  model: {nmax: .inf, f: 0.2*n**2}
  loading: 1.1
  measure: transport
  sweep: {lattice.shape: [[2], [3], [4]]}
  run: *vector

collective-vector-periodic-pure:
  model: *pure
  lattice: &ring {shape: [6], boundary: periodic}
  loading: 1.3
  measure: collective
  run: *vector
collective-event-reservoirs-pure:
  model: *pure
  lattice: {shape: [4]}
  loading: 1.3
  measure: collective
  run: *event
collective-event-periodic-pure-precision:
  model: *pure
  lattice: *ring
  loading: 1.3
  measure: collective
  run: {engine: event, precision: 0.05}
collective-vector-reservoirs-mixed:
  model: *mixed
  lattice: *chain
  loading: *both
  measure: collective
  run: *vector
collective-event-periodic-mixed:
  model: *mixed
  lattice: &square {shape: [3, 2], boundary: periodic}
  loading: *both
  measure: collective
  run: *event
collective-drift-vector-periodic-mixed-three:
  model: {species: [A, B, C], nmax: 2, f: 0.2*n1*n2 - 0.1*n3**2, nu: [1, 0.45, 0.7], window: 0.1*(n + m)}
  lattice: {shape: [2, 2], boundary: periodic}
  loading: {A: 0.5, B: 0.25, C: 0.25}
  measure: [collective, drift]
  run: *vector

drift-vector-periodic-pure:
  model: *pure
  lattice: *ring
  loading: 1.3
  measure: drift
  run: *vector
drift-event-periodic-pure-unbounded:
  model: {nmax: .inf, f: 0.2*n**2, c: 1}
  lattice: {shape: [5], boundary: periodic}
  loading: 1.2
  measure: drift
  drift: {strength: 0.3}
  run: *event
drift-vector-periodic-pure-driftself:
  model: *pure
  lattice: *square
  loading: 1.3
  measure: drift
  drift: {self: true}
  run: *vector
drift-vector-periodic-pure-rectifying:
  model: {types: {a: {nmax: 2, f: -0.3*n**2}, b: {nmax: 1, f: -n}, c: {nmax: 2, f: 0.4*n}}}
  lattice:
    net:
      cell: [[3]]
      cavities: [{at: [0], type: a}, {at: [0.2], type: b}, {at: [0.7], type: c}]
      windows: [{from: 0, to: 1}, {from: 1, to: 2, rate: 0.4}, {from: 2, to: 0, cell: [1], rate: 1.9}]
    shape: [2]
    boundary: periodic
  loading: 0.8
  measure: drift
  run: *vector
drift-tracer-vector-periodic-pure-parts:
  model: *pure
  lattice: {net: RHO, shape: [2, 2, 2], boundary: periodic}
  loading: 1.3
  measure: [drift, tracer]
  drift: {direction: y}
  run: *vector
drift-event-periodic-mixed-sizes:
  model: {species: [A, B], nmax: [3, 2], f: {A: -0.2*n**2, B: 0.1*n**2}, nu: [1, 0.45], c: 0.8}
  lattice: {shape: [2, 2], boundary: periodic}
  loading: 1.25
  composition: {A: 0.6, B: 0.4}
  measure: drift
  run: *event
drift-auto-periodic-pure-precision:
  model: *pure
  lattice: {shape: [6, 4], boundary: periodic}
  loading: 1.3
  measure: drift
  run: {precision: 0.02}
drift-tracer-auto-periodic-mixed-precision:
  model: *mixed
  lattice: {shape: [4, 4], boundary: periodic}
  loading: *both
  run: {precision: 0.05, time: 1e5}

tracer-vector-periodic-pure-transitionstate:
  model:
    nmax: 3
    f: -0.3*n**2
    transition_state:
      {mass: 32 g/mol, temperature: 300 K, window_area: 9 A^2, cavity_volume: 0.8 nm^3, barrier: 8 kT}
  lattice: {shape: [3, 2], boundary: periodic, spacing: 1.2 nm}
  loading: 1.3
  tracer: {particles: 3, memory: 3}
  run: {engine: vector, time: 7e-5, replicas: 8}
tracer-event-periodic-pure-host:
  model: *pure
  lattice: {net: MFI, rates: {zigzag: 0.4}, shape: [2, 2, 1], boundary: periodic}
  loading: 1.3
  tracer: {particles: all}
  run: *event
tracer-collective-vector-periodic-pure-closed:
  model: *pure
  lattice: {shape: [5, 4], boundary: periodic, blocked: 0.3, seed: 2}
  loading: 1.3
  measure: [tracer, collective]
  run: *vector
tracer-vector-periodic-mixed:
  model: *mixed
  lattice: {shape: [2, 2], boundary: periodic}
  loading: *both
  measure: tracer
  run: *vector
tracer-drift-event-periodic-mixed-types:
  model:
    species: [A, B]
    types: {cage: {nmax: 2, f: 0.2*n1*n2}, pocket: {nmax: 1, f: -n1 - 0.3*n2}}
    nu: [1, 0.45]
  lattice: {net: *pockets, shape: [2, 1], boundary: periodic}
  loading: {A: 0.5, B: 0.25}
  tracer: {particles: 1, memory: 3}
  run: *event

# The vector engine draws the ticks of a transient from every bit of its sample times. So these have
# a run.time, and for a mixture a short one: its samples then lie at squares, which no CPU rounds
# otherwise.
uptake-vector-reservoirs-pure:
  model: *pure
  lattice: {shape: [4]}
  loading: 1.7
  measure: uptake
  uptake: {from: 0.4, repetitions: 6}
  run: {engine: vector, replicas: 32, time: 17}
uptake-event-crystal-pure-barrier-closed:
  model: *pure
  lattice:
    {net: bcc, shape: [4, 3, 3], boundary: crystal, crystal: sphere, surface: {rate: 0.3, blocked: 0.2}, blocked: 0.1}
  loading: 1.3
  measure: uptake
  uptake: &six {repetitions: 6}
  run: {engine: event, replicas: 16, time: 43}
uptake-exchange-vector-crystal-pure-types:
  model: *typed
  lattice: {net: *pockets, shape: [4, 4], boundary: crystal}
  loading: 0.9
  measure: [uptake, exchange]
  uptake: *six
  exchange: *six
  run: {engine: vector, replicas: 32, time: 23}
uptake-event-crystal-mixed-overshoot:
  model: {species: [A, B], nmax: 2, nu: [1, 0.07], henry: [1.5 1/bar, 6 1/bar]}
  lattice: {shape: [2, 2], boundary: crystal}
  pressure: 2 bar
  composition: {A: 0.55, B: 0.45}
  uptake: *six
  run: {engine: event, replicas: 32}
uptake-exchange-event-reservoirs-mixed:
  model: *mixed
  lattice: {shape: [2]}
  loading: *both
  measure: [uptake, exchange]
  uptake: {from: {B: 1.3}, repetitions: 6}
  exchange: *six
  run: {engine: event, replicas: 16, time: 13}

exchange-event-reservoirs-pure:
  model: *pure
  lattice: *chain
  loading: 1.3
  measure: exchange
  exchange: *six
  run: {engine: event, replicas: 16}
exchange-uptake-vector-crystal-mixed-cylinder:
  model: *mixed
  lattice: {shape: [3, 4, 4], boundary: crystal, crystal: cylinder, surface: {rate: 0.6}}
  loading: *both
  measure: [exchange, uptake]
  uptake: *six
  exchange: *six
  run: {engine: vector, replicas: 32, time: 4}

occupancy-vector-crystal-pure-tiles:
  model: *pure
  lattice: {shape: [8, 6], boundary: crystal, crystal: sphere}
  loading: 1.3
  measure: occupancy
  snapshots: [3]
  run: {engine: vector, time: 30, replicas: 2, tile: [4, 3], warmup: 2, seed: 7}
occupancy-event-periodic-pure-types:
  model: *typed
  lattice: {net: *pockets, shape: [3, 2], boundary: periodic}
  loading: 0.9
  measure: occupancy
  run: *event
occupancy-vector-reservoirs-mixed:
  model: *mixed
  lattice: *chain
  loading: *both
  measure: occupancy
  run: *vector

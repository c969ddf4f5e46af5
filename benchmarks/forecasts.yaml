# Inputs on which forecasts.py holds `mpikmc check` to the time that a run takes.
# The first six models are what `mpikmc fit` makes of isotherms in the NIST ISODB, rounded:
# doi:10.1016/j.micromeso.2015.05.008 (ZIF-8), doi:10.1016/j.micromeso.2014.08.022 (5A) and
# doi:10.1260/0263-6174.32.9.707 (SAPO-34).
models:
  - &methanol {nmax: 13, f: -0.1304*n*(n-1)}
  - &ethanol {nmax: 9, f: [0, 0, -2.76, -7.62, -13.88, -20.89, -27.96, -34.42, -39.59, -42.8]}
  - &co2-5a {nmax: 10, f: [0, 0, 2.19, 5.3, 9.17, 14.31, 21.33, 30.46, 41.05, 51.02, 56.4]}
  - &ch4-5a {nmax: 10, f: [0, 0, 0.21, 0.72, 1.62, 3.02, 4.99, 7.65, 11.07, 15.37, 20.62]}
  - &co2-sapo {nmax: 6, f: [0, 0, -0.03, 0.93, 3.92, 9.96, 20.09]}
  - &ch4-sapo {nmax: 6, f: 0.526*n*(n-1)}
  - &clustering {nmax: 13, f: -0.2*n**2}
  - &mild {nmax: 13, f: -0.1*n**2}
  - &pairs {nmax: 2, f: [0, 0, -3], c: 1}
inputs:
  methanol, self: {model: *methanol, lattice: {shape: [30, 12, 12]}, loading: [2, 6, 11], measure: self, run: {precision: 0.002}}
  methanol, transport: {model: *methanol, lattice: {shape: [15, 6, 6]}, loading: 6, measure: transport}
  methanol, drift: {model: *methanol, lattice: {shape: [24, 24, 24], boundary: periodic}, loading: 4, measure: drift, run: {precision: 0.0005}}
  methanol, collective: {model: *methanol, lattice: {shape: [40]}, loading: 8, measure: collective, run: {precision: 0.002}}
  ethanol, self: {model: *ethanol, lattice: {shape: [10, 4, 4]}, loading: 4, measure: self, run: {precision: 0.02}}
  ethanol, drift: {model: *ethanol, lattice: {shape: [16, 16, 16], boundary: periodic}, loading: 7.5, measure: drift}
  ethanol, tracer: {model: *ethanol, lattice: {shape: [12, 12, 12], boundary: periodic}, loading: 7.5, measure: tracer}
  CO2 in 5A, both: {model: *co2-5a, lattice: {shape: [14, 6, 6]}, loading: [1, 4]}
  CO2 in 5A, tracer: {model: *co2-5a, lattice: {shape: [20, 20, 20], boundary: periodic}, loading: 3, measure: tracer, run: {precision: 0.003}}
  CH4 in 5A, both: {model: *ch4-5a, lattice: {shape: [25, 10, 10]}, loading: 3, run: {precision: 0.001}}
  CH4 in 5A, uptake: {model: *ch4-5a, lattice: {shape: [10, 6, 6]}, loading: 3, measure: uptake}
  CO2 in SAPO-34, both: {model: *co2-sapo, lattice: {shape: [20]}, loading: [0.5, 2, 3.5]}
  CO2 in SAPO-34, drift: {model: *co2-sapo, lattice: {shape: [48, 48, 48], boundary: periodic}, loading: 3, measure: drift}
  CH4 in SAPO-34, collective: {model: *ch4-sapo, lattice: {shape: [16, 16], boundary: periodic}, loading: 1.5, measure: collective, run: {precision: 0.0003}}
  strong clusters: {model: {nmax: 13, f: -0.5*n**2}, lattice: {shape: [15, 6, 6]}, loading: 6.5, measure: self}
  prime edges: {model: *mild, lattice: {shape: [37, 23, 19]}, loading: 6.5, measure: self}
  exclusion, tracer: {model: {nmax: 1}, lattice: {shape: [32, 32, 32], boundary: periodic}, loading: 0.5, measure: tracer}
  exclusion, nearly full: {model: {nmax: 1}, lattice: {shape: [64, 64], boundary: periodic}, loading: 0.98, measure: tracer}
  single file: {model: {nmax: 1}, lattice: {shape: [40]}, loading: 0.5, measure: self}
  zero range: {model: {nmax: .inf, c: 1, f: 0.1*n**2}, lattice: {shape: [20]}, loading: [0.1, 2, 10]}
  nearly empty: {model: *clustering, lattice: {shape: [30, 30]}, loading: 0.002}
  nearly empty, drift: {model: *clustering, lattice: {shape: [64, 64, 64], boundary: periodic}, loading: 0.05, measure: drift}
  clustering, drift on a ring: {model: *clustering, lattice: {shape: [2048], boundary: periodic}, loading: 6.5, measure: drift, run: {precision: 0.004}}
  clustering, drift along z: {model: *clustering, lattice: {shape: [30, 20, 10], boundary: periodic, anisotropy: [1, 1, 0.1]}, loading: 6.5, measure: drift, drift: {direction: z}, run: {precision: 0.002}}
  clustering, collective: {model: *clustering, lattice: {shape: [15]}, loading: 10.4, measure: collective, run: {precision: 0.004}}
  clustering, transport: {model: *clustering, lattice: {shape: [10, 6, 6]}, loading: 9, measure: transport, run: {precision: 0.02}}
  clustering, tracer: {model: *clustering, lattice: {shape: [32, 32, 32], boundary: periodic}, loading: 6.5, measure: tracer, run: {precision: 0.005}}
  pairs, all between reservoirs: {model: *pairs, lattice: {shape: [30]}, loading: 1, measure: [self, transport, collective]}
  repelling, wide: {model: {nmax: 13, f: 0.2*n**2}, lattice: {shape: [32, 128, 128]}, loading: 6, measure: self}
  large cavities: {model: {nmax: 60, f: 0.01*n**2}, lattice: {shape: [24, 24]}, loading: 30, run: {precision: 0.001}}
  event engine: {model: {nmax: 40, f: -0.02*n**2}, lattice: {shape: [12, 4, 4]}, loading: 20, measure: self, run: {engine: event}}
  a fixed time: {model: *mild, lattice: {shape: [128, 128, 128], boundary: periodic}, loading: 6.5, measure: occupancy, run: {time: 50}}
  a sweep: {model: {nmax: 2}, lattice: {shape: [10]}, loading: {from: 0.1, to: 1.9, steps: 40}}

# A made-up guest in LTA at two pressures and four temperatures, for its activation energies.
model:
  nmax: 6
  energy_unit: kJ/mol
  f: 0.4*n*(n-1)
  henry: 4 1/bar
  heat_of_adsorption: 25 kJ/mol
  diffusivity: 1e-11 m^2/s
  activation_energy: 18 kJ/mol
  reference_temperature: 300 K
lattice: {net: LTA, shape: [8, 4, 4]}
pressure: [0.1 bar, 1 bar]
sweep:
  model.temperature: {from: 280 K, to: 340 K, steps: 4}

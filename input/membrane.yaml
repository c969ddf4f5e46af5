# CO2 and CH4 through a thin membrane of CHA, from an even feed into a vacuum.
# f and henry are fits to isotherms of SAPO-34 (doi:10.1260/0263-6174.32.9.707, from NIST ISODB).
model:
  species: [CO2, CH4]
  nmax: 6
  temperature: 303 K
  f:
    CO2: [0, 0, -0.034, 0.928, 3.916, 9.960, 20.090]
    CH4: [0, 0, 1.052, 3.157, 6.314, 10.524, 15.785]
  henry: [1.508 1/bar, 0.319 1/bar]
  diffusivity: [1e-10 m^2/s, 1e-11 m^2/s]  # at vanishing loading; assumed, not measured
lattice:
  net: CHA
  shape: [12, 4, 4]
composition: {CO2: 0.5, CH4: 0.5}
sweep:
  transport.pressures: [[1 bar, 0 bar], [3 bar, 0 bar], [9 bar, 0 bar]]

"""Constants of nature, as the SI fixes them."""

AVOGADRO = 6.02214076e23  # 1/mol
BOLTZMANN = 1.380649e-23  # J/K
GAS_CONSTANT = AVOGADRO * BOLTZMANN / 1000  # kJ/(mol K)

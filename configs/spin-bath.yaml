# A spin that tunnels in an Ohmic bath: the spin-boson model. Try --set temperature=1, or another cut-off.

states: 2
parameters:
  tunnelling: 0.5
  alpha: 0.05 # the strength of the coupling
  cutoff: 1
potential:
  - [0, tunnelling]
  - [tunnelling, 0]

temperature: 0
baths:
  ohmic:
    coupling: [[0.5, 0], [0, -0.5]]
    spectral_density: 2*pi*alpha*w*exp(-w/cutoff)

observables:
  sigma_z: [[1, 0], [0, -1]]

t_end: 8
observable_tolerance: 1e-3
output: {every: 0.2}

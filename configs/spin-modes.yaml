# A spin that tunnels, among thirty oscillators. Finitely many give recurrences; spin-bath.yaml has a continuum.

dimension: 30
states: 2
parameters:
  tunnelling: 0.5
  alpha: 0.05 # the strength of the coupling
  dw: 3/N # the frequencies are dw, 2 dw, …, 3
  bath: sum(l*dw*x[l]^2/2, l, 1, N)
  force: sum(sqrt(alpha*l*exp(-l*dw))*dw*x[l], l, 1, N)

kinetic: sum(l*dw*p[l]^2/2, l, 1, N)
potential:
  - [bath + force, tunnelling]
  - [tunnelling, bath - force]

observables:
  sigma_z: [[1, 0], [0, -1]]

basis: tensor
t_end: 8
tolerance: 0.01
output: {every: 0.2, coefficients: last}

# Hydrogen in spherical coordinates, in atomic units: x1 = r, x2 = θ, x3 = φ, and the wavefunction is r ψ.
# `hgsolve eigen configs/hydrogen.yaml --levels 14` finds −1/2, then −1/8 four times and −1/18 nine times.
# A run follows the beat of the 1s and the 2p level.
dimension: 3
walls: {x1: [0, 60]}
polar: [x2]
periodic: {x3: [0, 2*pi]}
kinetic: p1^2/2 + p2^2/(2*x1^2) + p3^2/(2*x1^2*sin(x2)^2)
potential: -1/x1
energy_tolerance: 1e-6

initial: {type: expression, psi: x1*exp(-x1) + x1^2*exp(-x1/2)*cos(x2)/sqrt(32)}
observables: {dipole: x1*cos(x2)}
t_end: 2*pi/0.375
output: {coefficients: last}
tolerance: 1e-4

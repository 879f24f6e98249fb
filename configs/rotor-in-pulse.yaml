# A linear molecule with J = 1 and M = 1 is aligned by a short pulse. Energies are in units of its B.
dimension: 1
parameters: {M: 1}
polar: [x1]
kinetic: p1^2 + M^2/sin(x1)^2
potential: -200*exp(-(t - 0.3)^2/0.005)*cos(x1)^2
initial: {type: eigenstate}
observables: {alignment: cos(x1)^2}
t_end: 4
output: {every: 0.01}
tolerance: 1e-5

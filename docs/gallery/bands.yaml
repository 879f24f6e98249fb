dimension: 1
parameters: {k: 0}
periodic: {x1: [0, pi]}
kinetic: (p1 + k)^2
potential: 2*cos(2*x)
energy_tolerance: 1e-7
sweep:
  parameters.k: {from: -1, to: 1, count: 17}

dimension: 2
parameters: {F: 0}
walls: {x1: [0, 60]}
polar: [x2]
kinetic: p1^2/2 + p2^2/(2*x1^2)
potential: -1/x1 + F*x1*cos(x2)
energy_tolerance: 1e-7
sweep:
  parameters.F: {from: 0, to: 3e-4, count: 4}

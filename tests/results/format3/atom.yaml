dimension: 1
walls: {x1: [0, 30]}
potential: -1/x + 1/x^2
initial: {type: expression, psi: x^2*exp(-x/2)*(30 - x)}
t_end: 2
output: {every: 0.5}
tolerance: 1e-2
energy_tolerance: 1e-6

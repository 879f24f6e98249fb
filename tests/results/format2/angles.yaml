dimension: 2
periodic: {x1: [-pi, pi]}
polar: [x2]
potential: -cos(x1)*cos(x2)
initial: {type: expression, psi: 1 + cos(x1)*cos(x2)}
observables: {tilt: cos(x2)}
basis: fixed
t_end: 3
tolerance: 1e-2
energy_tolerance: 1e-3
output: {every: 0.25, coefficients: 2}

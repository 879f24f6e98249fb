dimension: 2
periodic: {x2: [-pi, pi]}
potential: exp(-x^2) - cos(y)
absorbers: {far: 0.01*x^2}
initial: {position: [-1, 0], momentum: [1, 0]}
basis: grid
t_end: 1
tolerance: 1e-2
output: {every: 0.25, coefficients: 2}

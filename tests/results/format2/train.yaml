dimension: 3
states: 2
parameters: {V: "sum(x[l]^2/2, l, 1, N) + 0.2*x1*x3"}
potential: [[V, 0.2*x2], [0.2*x2, V + 0.3*x1*sin(t)]]
basis: tensor
t_end: 1
tolerance: 1e-2
energy_tolerance: 1e-2
output: {every: 0.25, coefficients: 2}

# With no `basis`, 0.1.0 kept this in the sparse basis, where the solver now takes a train.
dimension: 12
potential: sum(x[l]^2/2, l, 1, N) + 0.05*sum(x[l]*x[l+1], l, 1, N-1)
initial: {position: [1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]}
t_end: 1
tolerance: 0.1
output: {every: 0.25, coefficients: last}

dimension: 32
potential: sum(x[l]^2/2, l, 1, N) + 0.15*sum((x[l+1] - x[l])^2, l, 1, N-1)
initial:
  type: expression
  psi: exp(-0.6*(x1 - 1)^2) * prod(exp(-0.6*x[l]^2), l, 2, N)
t_end: 12
output: {every: 0.25, coefficients: last}
observable_tolerance: {position: 1e-2}

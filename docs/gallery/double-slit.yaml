dimension: 2
potential: 0
initial:
  type: expression
  psi: exp(-x^2/8 + 4j*x) * (exp(-2*(y - 3)^2) + exp(-2*(y + 3)^2))
observables: {central_fringe: step(pi/2 - abs(y))}
t_end: 3
output: {every: 0.6}
observable_tolerance: 1e-5

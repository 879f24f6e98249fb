# Fifty anharmonic oscillators in a row. The first is excited, and its energy travels along the chain.

dimension: 50
potential: >
  sum(x[l]^2/2 + 0.01*x[l]^4, l, 1, N) + 0.1*sum((x[l] - x[l+1])^2/2, l, 1, N-1)

initial: {apply: x1} # one quantum in the first oscillator

basis: tensor
t_end: 5
tolerance: 0.05
output: {every: 0.25, coefficients: last}

# A chain of twelve anharmonic oscillators, each coupled to the next. The first one is plucked.
# A grid of only ten points an axis would hold 10^12 values. The solver chooses a tensor train, whose
# ranks grow only where the excitation arrives. Try --set basis=fixed for the far slower sparse basis.

dimension: 12
parameters:
  coupling: 0.05

potential: >
  sum(x[l]^2/2 + 0.002*x[l]^4, l, 1, N)
  - coupling * sum(x[l]*x[l+1], l, 1, N-1)

initial:
  type: gaussian
  position: [1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]

t_end: 5
tolerance: 1e-2

observables:
  second_squared: x2^2

output:
  coefficients: last # the observables at every row, the wave function only at the end

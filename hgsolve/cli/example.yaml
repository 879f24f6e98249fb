# Two coupled anharmonic oscillators, of which a laser pulse drives the first.
#
#   iħ ∂ψ/∂t = −Σ ħ²/(2 mass) ∂²ψ/∂x² + V(x, t) ψ,   with ħ = 1 and mass = 1 unless you give them
#
# `hgsolve check` validates this file and prints what it would cost. `hgsolve run` propagates it, and
# `hgsolve show`, `plot` and `spectrum` read the result.

dimension: 2

# Your own names for numbers. `--set parameters.field=0.3` changes one for a single run.
parameters:
  coupling: 0.1
  field: 0.2

# All of V, in x1 … xN (or x[l]) and t. N is the dimension.
potential: >
  sum(x[l]^2/2 + 0.01*x[l]^4, l, 1, N)
  + coupling * x1^2 * x2
  - field * exp(-(t - 5)^2/4) * cos(t) * x1

# One number for all axes, or a list with one for each. Some other types: expression, eigenstate, file.
initial:
  type: gaussian
  position: [1, 0]
  momentum: 0
  width: 1

t_end: 10

# Use observable_tolerance for the numbers that you will read: it is faster, and each gets its own error.
# Use tolerance, the largest error in the L² norm, if you need ψ itself. Either is enough.
observable_tolerance: {position: 1e-5, x1_squared: 1e-5}
tolerance: 1e-3
# The solver chooses the basis and the steps. To fix them yourself, add keys such as basis, K or h.

# Recorded beside the norm, energy, position, momentum and autocorrelation.
observables:
  x1_squared: x1^2

output:
  every: 0.1        # time between rows
  coefficients: all # the rows that keep ψ: all, last, none, or n for every n-th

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

# One number for all axes, or a list with one for each. Other types: hermite, expression, eigenstate, file.
initial:
  type: gaussian
  position: [1, 0]
  momentum: 0
  width: 1

t_end: 10

# The largest error wanted in ψ, in the L² norm. The solver chooses the basis and the steps to meet it.
# To fix any of them yourself, add K, index_set, S, center, integrator, h or m.
tolerance: 1e-5

# Recorded beside the norm, energy, position, momentum and autocorrelation.
observables:
  x1_squared: x1^2

output:
  every: 0.1        # time between rows
  coefficients: all # or last, none, or n for every n-th row

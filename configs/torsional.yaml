# The stretched torsional potential of B. Brumm, "A fast matrix-free algorithm for spectral approximations
# to the Schrödinger equation" (2015), added to a harmonic trap, with the numerics fixed in the paper's terms.
# `--set product=insertion` swaps the exact Galerkin product for the paper's fast algorithm.

dimension: 2
potential: sum(x[l]^2/2 + 1 - cos(x[l]/16), l, 1, N)

initial:
  type: decay # c_k ∝ Π max(k_l, 1)^(−beta)
  beta: 5

t_end: 1

K: 40 # the hyperbolic set Π (1 + k_l) ≤ K + 1
R: 8  # Chebyshev degree for the cosine
L: 16 # half-width of the box on which it is interpolated
integrator: magnus4
h: 0.01 # time step
m: 7    # Lanczos steps

# The laser-driven, stretched Hénon–Heiles problem of B. Brumm, "A fast matrix-free algorithm for spectral
# approximations to the Schrödinger equation" (2015), in four dimensions.
#
# The paper's formula for W ends in −½ Σ x², which would cancel the harmonic trap. This spec keeps the trap and
# divides the drive by the stretch: the reading that comes near the paper's table (docs/paper.md).

dimension: 4
parameters:
  stretch: 16

potential: >
  sum(x[l]^2/2, l, 1, N)
  + sum((x[l]/stretch)^2 * (x[l+1]/stretch) - (x[l+1]/stretch)^3/3, l, 1, N-1)
  - sin(t)^2 * x1/stretch

initial:
  type: decay # c_k ∝ Π max(k_l, 1)^(−beta)
  beta: 3

t_end: 1

# V is a polynomial, so its Galerkin product is exact and needs no R or L.
K: 40 # the hyperbolic set Π (1 + k_l) ≤ K + 1
integrator: magnus4
h: 1/40 # time step
m: 7    # Lanczos steps

# A particle in a channel: between hard walls in x, where a field tilts the floor to and fro, and harmonic
# in y. `hgsolve eigen configs/walls.yaml --levels 5` gives the levels at t = 0.

dimension: 2
walls:
  x1: [0, pi] # ψ = 0 at both ends; the other axis is unbounded

potential: y^2/2 + 0.5*sin(t)^2 * cos(x) + 0.1*y*cos(x)

initial:
  type: expression # it must vanish at the walls, and is normalised for you
  psi: sin(x) * exp(-y^2/2)

t_end: 3
tolerance: 1e-4
energy_tolerance: 1e-8 # for `eigen`

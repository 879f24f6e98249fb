# Two coupled pendulums, close to the classical limit. The packet is narrow and swings far, so a fixed basis
# would have to cover its whole path. A moving basis follows it, and holds only its change of shape.

dimension: 2
parameters:
  planck: 1e-3

hbar: planck
potential: sum(1 - cos(x[l]), l, 1, N) + 0.01*(1 - cos(x1 - x2))

initial:
  type: gaussian
  position: [1, 0]
  width: sqrt(planck)

t_end: 3
basis: moving
tolerance: 1e-4
